"""Scaled dot-product attention, and a way to look at its weights."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import require_divisor
from tsbench.layers.dropout import Dropout

# On a CPU the fused kernel saves memory but not time, so only larger maps use it.
_FUSED_ABOVE_TOKENS = 128
_NARROW_HEAD = 8


class DotProductAttention(nn.Module):
    """softmax(QKᵀ/√d)·V on (batch, heads, tokens, d), by whichever route is fastest."""

    def __init__(self, dropout: float = 0.0) -> None:
        super().__init__()
        self.dropout = Dropout(dropout)
        self.recorded: list[Tensor] | None = None

    def forward(self, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        if self.recorded is None and (not query.is_cpu or key.shape[-2] > _FUSED_ABOVE_TOKENS):
            rate = self.dropout.rate if self.dropout.active else 0.0
            return functional.scaled_dot_product_attention(query, key, value, dropout_p=rate)
        return self.with_scores(query, key, value)[0]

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
        weights = scores.softmax(-2 if transposed else -1)
        if self.recorded is not None:
            self.recorded.append((weights.mT if transposed else weights).detach())
        weights = self.dropout(weights)
        return (value.mT @ weights).mT if transposed else weights @ value, scores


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
        self.query_key_value = nn.Linear(width, 3 * width)
        self.attend = DotProductAttention(dropout)
        self.output = nn.Linear(width, width)

    def forward(self, tokens: Tensor, value_shift: Tensor | None = None) -> Tensor:
        """`value_shift`, one number per token, is added to every coordinate of its value."""
        query, key, value = self._split_heads(tokens)
        if value_shift is not None:
            value = value + value_shift.reshape(len(value), 1, -1, 1)
        return self._join_heads(self.attend(query, key, value), tokens.shape)

    def residual(self, tokens: Tensor, earlier: Tensor | None) -> tuple[Tensor, Tensor]:
        """Attention whose scores accumulate over depth: the output, and the scores so far."""
        mixed, scores = self.attend.with_scores(*self._split_heads(tokens), earlier)
        return self._join_heads(mixed, tokens.shape), scores

    def _split_heads(self, tokens: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        projected = self.query_key_value(tokens.reshape(-1, *tokens.shape[-2:]))
        query, key, value = projected.unflatten(-1, (3, self.heads, -1)).unbind(2)
        return query.transpose(1, 2), key.transpose(1, 2), value.transpose(1, 2)

    def _join_heads(self, mixed: Tensor, shape: torch.Size) -> Tensor:
        output: Tensor = self.output(mixed.transpose(1, 2).reshape(shape))
        return output


@contextmanager
def recording_attention(model: nn.Module) -> Iterator[dict[str, list[Tensor]]]:
    """Collect the weights of each attention module in `model`, one tensor per call of it."""
    modules = {n: m for n, m in model.named_modules() if isinstance(m, DotProductAttention)}
    maps: dict[str, list[Tensor]] = {name: [] for name in modules}
    for name, module in modules.items():
        module.recorded = maps[name]
    try:
        yield maps
    finally:
        for module in modules.values():
            module.recorded = None
