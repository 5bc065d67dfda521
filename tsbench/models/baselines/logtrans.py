"""LogTrans: convolutional, log-sparse self-attention (Li et al., NeurIPS 2019).

Nobody published the code behind its long-horizon figures, so the network around it is our design.
"""

from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.data import Batch
from tsbench.data.calendar import FEATURES
from tsbench.errors import require_at_least
from tsbench.layers.attention import join_heads, split_heads
from tsbench.layers.cross_attention import MultiHeadAttention, mask_from
from tsbench.layers.embeddings import position_table
from tsbench.layers.seq2seq import Seq2Seq
from tsbench.layers.transformer import PostNormLayer
from tsbench.training import Forecaster


def log_sparse(steps: int, device: torch.device | None = None) -> Tensor:
    """Which steps each step sees: itself, and those 1, 2, 4, 8 and so on before it."""
    step = torch.arange(steps, device=device)
    distance = step[:, None] - step
    return (distance >= 0) & (distance & (distance - 1) == 0)


class CausalConvolution(nn.Conv1d):
    """A convolution of (batch, steps, width) that sees each step and those just before it."""

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(functional.pad(input.mT, (self.kernel_size[0] - 1, 0))).mT


@dataclass
class Cache:
    """What an attention has seen of the steps so far, each (batch, 1, width)."""

    tokens: list[Tensor] = field(default_factory=list)
    keys: list[Tensor] = field(default_factory=list)
    values: list[Tensor] = field(default_factory=list)


class LogSparseAttention(nn.Module):
    """Self-attention that compares short stretches of steps, at doubling distances."""

    def __init__(self, width: int, heads: int, kernel: int, dropout: float) -> None:
        super().__init__()
        self.kernel = kernel
        self.attention = MultiHeadAttention(width, heads, dropout)
        self.attention.query = CausalConvolution(width, width, kernel)
        self.attention.key = CausalConvolution(width, width, kernel)

    def forward(
        self, tokens: Tensor, memory: Tensor | None = None, cache: Cache | None = None
    ) -> Tensor:
        """With a `cache`, the tokens are the one step that follows those in it."""
        if cache is not None:
            return self._next(tokens, cache)
        mask = mask_from(log_sparse(tokens.shape[1], tokens.device))
        attended: Tensor = self.attention(tokens, memory, mask)
        return attended

    def _next(self, token: Tensor, cache: Cache) -> Tensor:
        maps, step = self.attention, len(cache.tokens)
        cache.tokens.append(token)
        recent = torch.cat(cache.tokens[-self.kernel :], dim=1)
        cache.keys.append(maps.key(recent)[:, -1:])
        cache.values.append(maps.value(token))
        seen = [step, *(step - 2**power for power in range(step.bit_length()))]
        keys, values = (torch.cat([x[s] for s in seen], dim=1) for x in (cache.keys, cache.values))
        heads = (split_heads(x, maps.heads) for x in (maps.query(recent)[:, -1:], keys, values))
        attended: Tensor = maps.output(join_heads(maps.attend(*heads)))
        return attended


class NextStep(nn.Module):
    """A causal decoder that gives a Gaussian for each step of a series, from the value before."""

    def __init__(self, steps: int, width: int, layers: list[PostNormLayer]) -> None:
        super().__init__()
        self.value, self.calendar = nn.Linear(1, width), nn.Linear(FEATURES, width, bias=False)
        self.positions = position_table(steps - 1, width)
        self.layers = nn.ModuleList(layers)
        self.head = nn.Linear(width, 2)

    def loss(self, windows: Tensor, calendar: Tensor) -> Tensor:
        """The negative log-likelihood of each step but the first, given the true ones before it."""
        series = windows.mT.flatten(0, 1)[..., None]
        tokens = self.value(series[:, :-1]) + self._marks(calendar, windows.shape[-1])
        for layer in self.layers:
            tokens = layer(tokens)
        mean, spread = self.head(tokens).to(series.dtype).chunk(2, dim=-1)
        deviation = functional.softplus(spread) + 1e-3
        losses: Tensor = deviation.log() + ((series[:, 1:] - mean) / deviation).square() / 2
        return losses.view(len(windows), windows.shape[-1], -1).mT

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        """Forecast step by step, each time taking the mean for the value."""
        batch, lookback, channels = history.shape
        values = list(history.mT.flatten(0, 1)[..., None, None].unbind(1))
        caches = [Cache() for _ in self.layers]
        for step, mark in enumerate(self._marks(calendar, channels)[:, :, None].unbind(1)):
            token = self.value(values[step]) + mark
            for layer, cache in zip(self.layers, caches, strict=True):
                token = layer(token, None, cache)
            if step + 1 >= lookback:
                values.append(self.head(token)[..., :1])
        return torch.cat(values[lookback:], dim=1).view(batch, channels, -1).mT

    def _marks(self, calendar: Tensor, channels: int) -> Tensor:
        """The place and the date of each step to predict, for each series."""
        dates = functional.pad(calendar[:, 1:], (0, FEATURES - calendar.shape[-1]))
        marks: Tensor = self.calendar(dates) + self.positions
        return marks.repeat_interleave(channels, dim=0)


class LogTrans(Forecaster):
    """Informer's encoder and one-pass decoder, with log-sparse self-attention in both.

    Args:
        width: The size of a token.
        hidden: The width of the feed-forward layers.
        heads: Attention heads.
        encoder_layers: Layers of the encoder.
        decoder_layers: Layers of the decoder.
        decoder_start: The newest steps of the look-back that the decoder sees too.
        kernel: The steps that make a query or a key.
        dropout: Dropout throughout.
        autoregressive: Use the form in its paper instead. All the layers then make one decoder,
            which learns the likelihood of a channel's next step, and forecasts step by step.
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
        kernel: int = 3,
        dropout: float = 0.05,
        autoregressive: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, kernel=kernel)
        require_at_least(1, "model", encoder_layers=encoder_layers, decoder_layers=decoder_layers)
        require_at_least(1, "model", decoder_start=decoder_start)

        def sparse() -> nn.Module:
            return LogSparseAttention(width, heads, kernel, dropout)

        self.network: NextStep | Seq2Seq
        if autoregressive:
            depth = encoder_layers + decoder_layers
            layers = [PostNormLayer(sparse(), width, hidden, dropout) for _ in range(depth)]
            self.network = NextStep(lookback + horizon, width, layers)
            return
        encoder = [sparse() for _ in range(encoder_layers)]
        decoder = [
            (sparse(), MultiHeadAttention(width, heads, dropout)) for _ in range(decoder_layers)
        ]
        self.network = Seq2Seq(channels, decoder_start, width, hidden, dropout, encoder, decoder)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        forecast: Tensor = self.network(history, calendar)
        return forecast

    def training_loss(self, batch: Batch) -> Tensor:
        if not isinstance(self.network, NextStep):
            return super().training_loss(batch)
        windows = torch.cat([batch.history[..., -batch.future.shape[-1] :], batch.future], dim=1)
        losses = self.network.loss(windows, self.inputs(batch)["calendar"])
        if batch.observed is not None:  # a filled gap is no truth to learn
            losses = losses * functional.pad(batch.observed, (0, 0, self.lookback - 1, 0), value=1)
        return losses.mean()
