"""Scaled dot-product attention, and a way to look at its weights."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench import kernels
from tsbench.errors import require_divisor
from tsbench.kernels import is_being_traced
from tsbench.layers import fused
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear, affine

# On a CPU, PyTorch's own fused attention saves memory but not time, so only larger maps use it.
_FUSED_ABOVE_TOKENS = 128
_SHORT_ROW = 16
_NARROW_HEAD = 8
# CUDA's efficient attention needs heads of a multiple of this width: 4 would do in fp32 alone.
_HEAD_MULTIPLE = 8

# What residual attention hands from one layer to the next.
EarlierScores = Tensor | fused.Projections | None


def efficient_attention(
    query: Tensor,
    key: Tensor,
    value: Tensor,
    mask: Tensor | None = None,
    rate: float = 0.0,
    scale: float | None = None,
) -> Tensor:
    """Return PyTorch's attention, in a form for which a GPU need not build the whole map.

    There the heads are padded with zeros, which add nothing to a score or to a value.
    """
    width = value.shape[-1]
    if not query.is_cpu:
        scale = scale or query.shape[-1] ** -0.5
        query, key, value = map(_aligned, (query, key, value))
    mixed = functional.scaled_dot_product_attention(query, key, value, mask, rate, scale=scale)
    return mixed if mixed.shape[-1] == width else mixed[..., :width]


def _aligned(heads: Tensor) -> Tensor:
    """Return the heads with a width that CUDA's attention takes, and their numbers in order."""
    if padding := -heads.shape[-1] % _HEAD_MULTIPLE:
        heads = functional.pad(heads, (0, padding))
    return heads if heads.stride(-1) == 1 else heads.contiguous()


class DotProductAttention(nn.Module):
    """softmax(QKᵀ/√d)·V on (batch, heads, tokens, d), by whichever route is fastest."""

    def __init__(self, dropout: float = 0.0) -> None:
        super().__init__()
        self.dropout = Dropout(dropout)
        self.recorded: list[Tensor] | None = None

    def forward(self, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        rate = self.dropout.rate_now
        if (mixed := fused.attention(query, key, value, rate)) is not None:
            return mixed
        if self.recorded is None and (not query.is_cpu or key.shape[-2] > _FUSED_ABOVE_TOKENS):
            return efficient_attention(query, key, value, rate=rate)
        # `_Scores` gains in the backward pass alone, and only on wide heads.
        if not torch.is_grad_enabled() or query.shape[-1] <= _NARROW_HEAD or is_being_traced():
            return self.with_scores(query, key, value)[0]
        scores = _Scores.apply(query.flatten(0, 1), key.flatten(0, 1))  # type: ignore[no-untyped-call]
        mixed = torch.bmm(self._weights(scores, query.shape[:2]), value.flatten(0, 1))
        return mixed.view(*query.shape[:-1], -1)

    def with_scores(
        self, query: Tensor, key: Tensor, value: Tensor, earlier: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Attend with `earlier` scores added; also return the sum, for the next layer's call."""
        query = query * query.shape[-1] ** -0.5
        # Narrow heads are up to twice as fast transposed, with the tokens along the fast axis.
        transposed = query.shape[-1] <= _NARROW_HEAD
        scores = key @ query.mT if transposed else query @ key.mT
        if earlier is not None:
            scores += earlier
        weights = self._weights(scores, query.shape[:2], transposed)
        return (value.mT @ weights).mT if transposed else weights @ value, scores

    def _weights(self, scores: Tensor, heads: torch.Size, transposed: bool = False) -> Tensor:
        axis = -2 if transposed else -1
        if scores.is_cpu and scores.shape[axis] < _SHORT_ROW and scores.element_size() > 2:
            # The CPU's softmax is not vectorised across rows, but a plain exp is.
            powers = (scores - scores.detach().amax(axis, keepdim=True)).exp_()
            weights = powers * powers.sum(axis, keepdim=True).reciprocal()
        else:
            weights = scores.softmax(axis)
        if self.recorded is not None:
            by_head = weights.detach().view(*heads, *weights.shape[-2:])
            self.recorded.append(by_head.mT if transposed else by_head)
        dropped: Tensor = self.dropout(weights)
        return dropped


class _Scores(torch.autograd.Function):
    """QKᵀ/√d. Autograd would give K's gradient transposed, which is slow to make and to use."""

    @staticmethod
    def forward(ctx: Any, query: Tensor, key: Tensor) -> Tensor:
        ctx.scale = query.shape[-1] ** -0.5
        ctx.save_for_backward(query, key)
        return _scaled_product(query, key.mT, ctx.scale)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        (gradient,) = gradients
        query, key = (saved.to(gradient.dtype) for saved in ctx.saved_tensors)  # under autocast
        return (
            _scaled_product(gradient, key, ctx.scale),
            _scaled_product(gradient.mT, query, ctx.scale),
        )


def _scaled_product(left: Tensor, right: Tensor, scale: float) -> Tensor:
    return torch.baddbmm(left.new_empty(()), left, right, beta=0, alpha=scale)


def split_heads(tokens: Tensor, heads: int) -> Tensor:
    """Reshape (batch, tokens, width) to (batch, heads, tokens, width / heads)."""
    return torch.unflatten(tokens, -1, (heads, -1)).transpose(1, 2)


def join_heads(heads: Tensor) -> Tensor:
    """Undo `split_heads`."""
    return heads.transpose(1, 2).flatten(2)


class SelfAttention(nn.Module):
    """Multi-head self-attention over the last axis but one of (..., tokens, width).

    Args:
        width: Size of a token.
        heads: How many heads share that width.
        dropout: Dropout on the attention weights.
    """

    def __init__(self, width: int, heads: int, dropout: float = 0.0) -> None:
        super().__init__()
        require_divisor("heads", heads, "model.width", width)
        self.heads = heads
        self.query_key_value = Linear(width, 3 * width)
        self.attend = DotProductAttention(dropout)
        self.output = Linear(width, width)

    def forward(self, tokens: Tensor, value_shift: Tensor | None = None) -> Tensor:
        """Attend. `value_shift`, one number per token, is added to all of that token's value."""
        if self.heads == 1 and value_shift is None and not self.attend.dropout.active:
            return self._one_head(tokens)
        projected, rate = self._project(tokens), self.attend.dropout.rate_now
        if value_shift is None:
            mixed = fused.self_attention(projected, self.heads, rate, self.attend)
            if mixed is not None:
                return self._finish(mixed, tokens.shape)
        query, key, value = self._split(projected)
        if value_shift is not None:
            value = value + value_shift.reshape(value.shape[0], 1, -1, 1)
        return self._finish(join_heads(self.attend(query, key, value)), tokens.shape)

    def residual(self, tokens: Tensor, earlier: EarlierScores) -> tuple[Tensor, EarlierScores]:
        """Attend with scores that add up over depth. Return the output and the scores so far."""
        projected, rate = self._project(tokens), self.attend.dropout.rate_now
        if not projected.is_cpu and self.attend.recorded is None:
            assert not isinstance(earlier, Tensor)
            projections = (*(earlier or ()), projected)
            return self._finish(self._over_all_layers(projections), tokens.shape), projections
        if found := fused.residual_attention(projected, earlier, self.heads, rate):
            mixed, projections = found
            return self._finish(mixed, tokens.shape), projections
        assert not isinstance(earlier, tuple)
        mixed, scores = self.attend.with_scores(*self._split(projected), earlier)
        return self._finish(join_heads(mixed), tokens.shape), scores

    def of_multiples(self, values: Tensor, vector: Tensor) -> Tensor:
        """Return `forward` of the tokens values · vector, where `values` is (..., tokens, 1).

        All queries, keys and values of a head then lie on lines, so it attends at a width of one.
        The biases drop out or pass through as in `_one_head`, unless weights are dropped.
        """
        if self.attend.dropout.active:
            return self.forward(values * vector)
        query, key, value = (self.query_key_value.weight @ vector).view(3, self.heads, 1, -1)
        query_bias, _, value_bias = self.query_key_value.bias.view(3, self.heads, 1, -1)
        key = key.mT * key.shape[-1] ** -0.5
        x = values.reshape(-1, 1, *values.shape[-2:]).expand(-1, self.heads, -1, -1)
        mixed = self.attend(x * (query @ key) + query_bias @ key, x, x)
        by_head = self.output.weight.view(len(vector), self.heads, -1)
        to_output = (by_head * value[:, 0]).sum(-1)
        output = affine(join_heads(mixed), to_output, self.output(value_bias.flatten()))
        return output.view(*values.shape[:-1], -1)

    def _over_all_layers(self, projections: fused.Projections) -> Tensor:
        """Attend with the layers' summed scores, which are those of their heads side by side.

        So no map of scores is handed on, and a GPU need not build one.
        """
        queries, keys, values = zip(*map(self._split, projections), strict=True)
        query, key = torch.cat(queries, dim=-1), torch.cat(keys, dim=-1)
        rate, scale = self.attend.dropout.rate_now, values[-1].shape[-1] ** -0.5
        return join_heads(efficient_attention(query, key, values[-1], rate=rate, scale=scale))

    def _one_head(self, tokens: Tensor) -> Tensor:
        """Attend with two maps of the tokens in place of four: W_K joins W_Q, W_V joins W_O.

        The key's bias shifts a whole row of scores, which softmax ignores. The value's bias passes
        through, since the weights sum to one.
        """
        to_query, to_key, to_value = self.query_key_value.weight.chunk(3)
        query_bias, _, value_bias = self.query_key_value.bias.chunk(3)
        x = tokens.reshape(-1, 1, *tokens.shape[-2:]).contiguous()
        mixed = self.attend(affine(x, to_key.T @ to_query, query_bias @ to_key), x, x)
        output = affine(mixed, self.output.weight @ to_value, self.output(value_bias))
        return output.view(tokens.shape)

    def _project(self, tokens: Tensor) -> Tensor:
        projected: Tensor = self.query_key_value(tokens.reshape(-1, *tokens.shape[-2:]))
        return projected

    def _split(self, projected: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        query, key, value = (split_heads(part, self.heads) for part in projected.chunk(3, dim=-1))
        return query, key, value

    def _finish(self, mixed: Tensor, shape: torch.Size) -> Tensor:
        output: Tensor = self.output(mixed.reshape(shape))
        return output


@contextmanager
def recording_attention(model: nn.Module) -> Iterator[dict[str, list[Tensor]]]:
    """Collect the weights of each attention module in `model`, one tensor per call of it."""
    modules = {n: m for n, m in model.named_modules() if isinstance(m, DotProductAttention)}
    maps: dict[str, list[Tensor]] = {name: [] for name in modules}
    for name, module in modules.items():
        module.recorded = maps[name]
    try:
        with kernels.using(None):  # a kernel never forms the whole map
            yield maps
    finally:
        for module in modules.values():
            module.recorded = None
