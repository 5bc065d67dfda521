"""The post-norm Transformer layer, and its parts."""

from collections.abc import Callable
from typing import Any, cast

import torch
from torch import Tensor, nn

from tsbench.layers import fused
from tsbench.layers.attention import EarlierScores, SelfAttention
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear

_CACHED_VALUES = 1 << 18
_NARROW_TOKEN = 32


class _Mlp(nn.Sequential):
    def forward(self, input: Tensor) -> Tensor:
        first, activation, second = self
        out = fused.feed_forward(input, first, activation, second, 0.0)
        return second(activation(first(input))) if out is None else out


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Module:
    """Build the network W₂ GELU(W₁ x)."""
    return _Mlp(Linear(inputs, hidden), nn.GELU(), Linear(hidden, outputs))


class FeedForward(nn.Sequential):
    """Drop(W₂ Drop(act(W₁ x))), on each token."""

    def __init__(
        self,
        width: int,
        hidden: int,
        dropout: float,
        activation: Callable[[], nn.Module] = nn.GELU,
        bias: bool = True,
    ) -> None:
        super().__init__(
            Linear(width, hidden, bias),
            activation(),
            Dropout(dropout),
            Linear(hidden, width, bias),
            Dropout(dropout),
        )
        self.width, self.hidden = width, hidden

    def forward(self, input: Tensor, base: Tensor | None = None) -> Tensor:
        """Return the result, added to `base` if there is one."""
        first, activation, inner, second, outer = self
        rate = cast(Dropout, inner).rate_now
        if (out := fused.feed_forward(input, first, activation, second, rate)) is not None:
            dropped: Tensor = outer(out, base)
            return dropped
        return self._plain(input) if base is None else base + self._plain(input)

    def _plain(self, input: Tensor) -> Tensor:
        whole: Callable[[Tensor], Tensor] = super().forward
        # Narrow tokens wait on memory, not arithmetic, so they go in pieces that fit the cache.
        narrow = self.width <= min(_NARROW_TOKEN, self.hidden // 4)
        if not (narrow and input.is_cpu) or torch.compiler.is_compiling():
            return whole(input)
        pieces = input.numel() // self.width * self.hidden // _CACHED_VALUES
        if pieces < 4:
            return whole(input)
        return torch.cat([*map(whole, input.flatten(0, -2).chunk(pieces))]).view(input.shape)


class PostNormLayer(nn.Module):
    """x ← Norm(x + Drop(Attention(x))), then x ← Norm(x + FeedForward(x)).

    Args:
        attention: Whatever mixes the tokens. It also gets any further arguments of a call.
        width: Size of a token.
        hidden: Width of the feed-forward layer.
        dropout: Rate of the dropouts above.
        output_dropout: Rate of one more dropout on the attention's output.
        norm: Builds a norm layer from the width.
        activation: Builds the activation.
    """

    def __init__(
        self,
        attention: nn.Module,
        width: int,
        hidden: int,
        dropout: float,
        *,
        output_dropout: float = 0.0,
        norm: Callable[[int], nn.Module] = nn.LayerNorm,
        activation: Callable[[], nn.Module] = nn.GELU,
    ) -> None:
        super().__init__()
        self.attention = attention
        # Two dropouts in a row are one that keeps what both would keep.
        self.attention_dropout = Dropout(1 - (1 - dropout) * (1 - output_dropout))
        self.attention_norm = norm(width)
        self.feed_forward = FeedForward(width, hidden, dropout, activation)
        self.feed_forward_norm = norm(width)

    def forward(self, tokens: Tensor, *context: Tensor | None) -> Tensor:
        return self._finish(tokens, self.attention(tokens, *context))

    def _finish(self, tokens: Tensor, attended: Tensor) -> Tensor:
        tokens = self.attention_norm(self.attention_dropout(attended, base=tokens))
        out: Tensor = self.feed_forward_norm(self.feed_forward(tokens, base=tokens))
        return out


class TransformerLayer(PostNormLayer):
    """That layer with multi-head self-attention, whose weights have `attention_dropout`."""

    attention: SelfAttention

    def __init__(
        self,
        width: int,
        heads: int,
        hidden: int,
        dropout: float,
        *,
        attention_dropout: float = 0.0,
        **options: Any,
    ) -> None:
        attention = SelfAttention(width, heads, attention_dropout)
        super().__init__(attention, width, hidden, dropout, **options)

    def residual(self, tokens: Tensor, earlier: EarlierScores) -> tuple[Tensor, EarlierScores]:
        """Apply the layer with attention scores that add up over depth."""
        attended, scores = self.attention.residual(tokens, earlier)
        return self._finish(tokens, attended), scores
