"""The encoder and one-pass decoder that Informer introduced, around any attention."""

from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn import functional

from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import StepEmbedding
from tsbench.layers.transformer import PostNormLayer


class DecoderLayer(nn.Module):
    """Causal self-attention, then a post-norm layer that attends to the encoder."""

    def __init__(
        self, attention: nn.Module, rest: PostNormLayer, width: int, dropout: float
    ) -> None:
        super().__init__()
        self.attention, self.rest = attention, rest
        self.dropout, self.norm = Dropout(dropout), nn.LayerNorm(width)

    def forward(self, tokens: Tensor, memory: Tensor, *context: Tensor) -> Tensor:
        tokens = self.norm(tokens + self.dropout(self.attention(tokens, tokens, *context)))
        out: Tensor = self.rest(tokens, memory, *context)
        return out


class Seq2Seq(nn.Module):
    """The decoder gets the newest steps of the look-back, then a zero for each step to forecast.

    Args:
        channels: Series that it takes in and forecasts.
        start: How many of the newest steps the decoder gets.
        width: Size of a token.
        hidden: Width of the feed-forward layers.
        dropout: Dropout outside the attention.
        encoder: The attention of each encoder layer.
        decoder: The self-attention and the cross-attention of each decoder layer.
    """

    def __init__(
        self,
        channels: int,
        start: int,
        width: int,
        hidden: int,
        dropout: float,
        encoder: Sequence[nn.Module],
        decoder: Sequence[tuple[nn.Module, nn.Module]],
    ) -> None:
        super().__init__()
        self.start = start
        self.embed_past = StepEmbedding(channels, width, dropout, positions=True)
        self.embed_start = StepEmbedding(channels, width, dropout, positions=True)
        self.encoder = nn.ModuleList(PostNormLayer(own, width, hidden, dropout) for own in encoder)
        self.encoder_norm = nn.LayerNorm(width)
        self.decoder = nn.ModuleList(
            DecoderLayer(own, PostNormLayer(cross, width, hidden, dropout), width, dropout)
            for own, cross in decoder
        )
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, channels))

    def forward(self, history: Tensor, calendar: Tensor, *context: Tensor) -> Tensor:
        """Return the forecast. Each attention gets its tokens, its memory and `context`."""
        lookback = history.shape[1]
        horizon, first = calendar.shape[1] - lookback, max(0, lookback - self.start)
        memory = self.embed_past(history, calendar[:, :lookback])
        for layer in self.encoder:
            memory = layer(memory, memory, *context)
        memory = self.encoder_norm(memory)
        placeholders = functional.pad(history[:, first:], (0, 0, 0, horizon))
        tokens = self.embed_start(placeholders, calendar[:, first:])
        for layer in self.decoder:
            tokens = layer(tokens, memory, *context)
        forecast: Tensor = self.head(tokens[:, -horizon:])
        return forecast
