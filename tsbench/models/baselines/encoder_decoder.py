"""What Informer, Autoformer and FEDformer share."""

from collections.abc import Callable
from typing import Any

from torch import Tensor, nn

from tsbench.errors import require_at_least, require_divisor
from tsbench.layers.linear import Linear
from tsbench.training import Forecaster


class Projected(nn.Module):
    """Linear maps for Q, K, V and the output, around some way to mix (batch, steps, width)."""

    def __init__(self, width: int, mix: Callable[[Tensor, Tensor, Tensor], Tensor]) -> None:
        super().__init__()
        self.query, self.key, self.value, self.output = (Linear(width, width) for _ in range(4))
        self.mix = mix

    def forward(self, tokens: Tensor, memory: Tensor | None = None) -> Tensor:
        memory = tokens if memory is None else memory
        mixed: Tensor = self.output(
            self.mix(self.query(tokens), self.key(memory), self.value(memory))
        )
        return mixed


class EncoderDecoder(Forecaster):
    """An encoder reads the look-back; a decoder fills in placeholders that follow its end.

    Args:
        width: The size of a token.
        hidden: The width of the feed-forward layers.
        heads: Attention heads.
        encoder_layers: Layers of the encoder.
        decoder_layers: Layers of the decoder.
        decoder_start: The newest steps of the look-back that the decoder sees too.
        factor: c in the c·ln(length) queries or lags that are kept.
        dropout: Dropout throughout.
        channel_independent: Forecast each channel from itself alone (PatchTST's Table 15).
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 512,
        hidden: int = 2048,
        heads: int = 8,
        encoder_layers: int = 2,
        decoder_layers: int = 1,
        decoder_start: int = 48,
        factor: int = 3,
        dropout: float = 0.05,
        channel_independent: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, factor=factor)
        require_at_least(1, "model", encoder_layers=encoder_layers, decoder_layers=decoder_layers)
        require_at_least(1, "model", decoder_start=decoder_start)
        require_divisor("heads", heads, "model.width", width)
        self.width, self.hidden, self.heads, self.factor = width, hidden, heads, factor
        self.encoder_layers, self.decoder_layers = encoder_layers, decoder_layers
        self.dropout, self.start = dropout, min(decoder_start, lookback)
        self.channel_independent = channel_independent
        self.build(1 if channel_independent else channels)

    def build(self, channels: int) -> None:
        """Make the layers, for a network that takes in so many channels."""
        raise NotImplementedError

    def decode(self, history: Tensor, past_calendar: Tensor, decoder_calendar: Tensor) -> Tensor:
        """The decoder's output for its start and the horizon."""
        raise NotImplementedError

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        windows, _, channels = history.shape
        if self.channel_independent:
            history = history.mT.flatten(0, 1)[..., None]
            calendar = calendar.repeat_interleave(channels, dim=0)
        marks = calendar[:, : self.lookback], calendar[:, self.lookback - self.start :]
        forecast = self.decode(history, *marks)[:, self.start :]
        return forecast.reshape(windows, channels, -1).mT if self.channel_independent else forecast
