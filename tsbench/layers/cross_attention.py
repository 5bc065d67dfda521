"""Multi-head attention from one set of tokens to another, with masks."""

import torch
from torch import Tensor, nn

from tsbench.errors import require_divisor
from tsbench.layers.attention import (
    DotProductAttention,
    efficient_attention,
    join_heads,
    split_heads,
)
from tsbench.layers.linear import Linear


def mask_from(visible: Tensor) -> Tensor:
    """Return what to add to the scores, so that each query sees only its `visible` keys."""
    return torch.where(visible, 0.0, -torch.inf)


def causal_mask(steps: int, device: torch.device) -> Tensor:
    """Return the mask under which no step sees a later one."""
    return mask_from(torch.ones(steps, steps, dtype=torch.bool, device=device).tril())


class MaskedAttention(DotProductAttention):
    """softmax(QKᵀ/√d + mask)·V on (batch, heads, tokens, d)."""

    def forward(
        self, query: Tensor, key: Tensor, value: Tensor, mask: Tensor | None = None
    ) -> Tensor:
        if mask is None:
            return super().forward(query, key, value)
        mask = mask.to(query.dtype)
        # With dropout, PyTorch's own attention is slower on a CPU than the lines below.
        if self.recorded is None and not (query.is_cpu and self.dropout.active):
            return efficient_attention(query, key, value, mask, self.dropout.rate_now)
        weights = ((query * query.shape[-1] ** -0.5) @ key.mT).add_(mask).softmax(-1)
        if self.recorded is not None:
            self.recorded.append(weights.detach())
        mixed: Tensor = self.dropout(weights) @ value
        return mixed


class MultiHeadAttention(nn.Module):
    """Queries from (..., tokens, width); keys and values from a memory, by default the same.

    Args:
        width: Size of a token.
        heads: How many heads there are.
        dropout: Dropout on the attention weights.
        head_width: Size of a head, by default an equal share of the width.
        bias: Whether the maps to queries, keys and values have one.
    """

    def __init__(
        self,
        width: int,
        heads: int,
        dropout: float,
        *,
        head_width: int | None = None,
        bias: bool = True,
    ) -> None:
        super().__init__()
        if head_width is None:
            require_divisor("heads", heads, "model.width", width)
        inner = heads * head_width if head_width else width
        self.heads = heads
        self.query: nn.Module = Linear(width, inner, bias)
        self.key: nn.Module = Linear(width, inner, bias)
        self.value = Linear(width, inner, bias)
        self.attend = MaskedAttention(dropout)
        self.output = Linear(inner, width)

    def forward(
        self,
        tokens: Tensor,
        memory: Tensor | None = None,
        mask: Tensor | None = None,
        gain: Tensor | None = None,
    ) -> Tensor:
        """Attend, with the queries multiplied by `gain` and with `mask` added to the scores."""
        memory = tokens if memory is None else memory
        query = self.query(tokens) if gain is None else self.query(tokens) * gain
        projected = (query, self.key(memory), self.value(memory))
        heads = (split_heads(part.flatten(0, -3), self.heads) for part in projected)
        mixed: Tensor = self.output(join_heads(self.attend(*heads, mask)))
        return mixed.view(tokens.shape)
