"""The post-norm Transformer layer."""

from collections.abc import Callable

from torch import Tensor, nn

from tsbench.layers.attention import SelfAttention
from tsbench.layers.dropout import Dropout


class TransformerLayer(nn.Module):
    """x ← Norm(x + Drop(Attention(x))), then x ← Norm(x + Drop(W₂ Drop(act(W₁ x)))).

    Args:
        width: Size of a token.
        heads: Attention heads.
        hidden: Width of the feed-forward layer.
        dropout: Rate of the dropouts above.
        attention_dropout: Rate on the attention weights.
        output_dropout: Rate of one more dropout on the attention's output.
        norm: Builds a norm layer from the width.
        activation: Builds the activation.
    """

    def __init__(
        self,
        width: int,
        heads: int,
        hidden: int,
        dropout: float,
        *,
        attention_dropout: float = 0.0,
        output_dropout: float = 0.0,
        norm: Callable[[int], nn.Module] = nn.LayerNorm,
        activation: Callable[[], nn.Module] = nn.GELU,
    ) -> None:
        super().__init__()
        self.attention = SelfAttention(width, heads, attention_dropout)
        # Two dropouts in a row are one that keeps what both would keep.
        self.attention_dropout = Dropout(1 - (1 - dropout) * (1 - output_dropout))
        self.attention_norm = norm(width)
        self.feed_forward = nn.Sequential(
            nn.Linear(width, hidden),
            activation(),
            Dropout(dropout),
            nn.Linear(hidden, width),
            Dropout(dropout),
        )
        self.feed_forward_norm = norm(width)

    def forward(self, tokens: Tensor, value_shift: Tensor | None = None) -> Tensor:
        return self._finish(tokens, self.attention(tokens, value_shift))

    def residual(self, tokens: Tensor, earlier: Tensor | None) -> tuple[Tensor, Tensor]:
        """The layer with attention scores that accumulate over depth."""
        attended, scores = self.attention.residual(tokens, earlier)
        return self._finish(tokens, attended), scores

    def _finish(self, tokens: Tensor, attended: Tensor) -> Tensor:
        tokens = self.attention_norm(tokens + self.attention_dropout(attended))
        out: Tensor = self.feed_forward_norm(tokens + self.feed_forward(tokens))
        return out
