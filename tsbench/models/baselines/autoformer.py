"""Autoformer: decomposition and auto-correlation (Wu et al., NeurIPS 2021)."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.layers.decomposition import Decomposition
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import StepEmbedding
from tsbench.layers.transformer import FeedForward
from tsbench.models.baselines.encoder_decoder import EncoderDecoder, Projected


class AutoCorrelation(nn.Module):
    """Sums the values, rolled by the lags at which queries and keys agree best."""

    def __init__(self, factor: int) -> None:
        super().__init__()
        self.factor = factor

    def forward(self, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        steps = query.shape[1]
        key, value = (functional.pad(x, (0, 0, 0, steps - x.shape[1])) for x in (key, value))
        queries, keys = (torch.fft.rfft(x.float(), dim=1) for x in (query, key))
        correlation = torch.fft.irfft((queries * keys.conj()).mean(-1), steps)  # (batch, lag)
        ranked = correlation.mean(0).expand_as(correlation) if self.training else correlation
        lags = ranked.topk(max(1, min(steps, int(self.factor * math.log(steps))))).indices
        weights = correlation.gather(1, lags).softmax(1)
        by_lag = torch.zeros_like(correlation).scatter(1, lags, weights)
        step = torch.arange(steps, device=query.device)
        rolls: Tensor = by_lag[:, (step - step[:, None]) % steps]  # all of them in one matrix
        return rolls.to(value.dtype) @ value


class Layer(nn.Module):
    """Residual branches, each followed by the removal of the trend in place of a norm."""

    def __init__(self, mixers: list[nn.Module], model: "Autoformer", steps: int) -> None:
        super().__init__()
        self.mixers, self.dropout = nn.ModuleList(mixers), Dropout(model.dropout)
        self.feed_forward = FeedForward(model.width, model.hidden, model.dropout, bias=False)
        self.decompose = Decomposition(steps, model.trend_window)

    def forward(self, tokens: Tensor, memory: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The seasonal part, and the sum of the trends. A second mixer attends to `memory`."""
        trends = []
        for mixer, source in zip(self.mixers, (None, memory), strict=False):
            tokens, trend = self.decompose.of_tokens(tokens + self.dropout(mixer(tokens, source)))
            trends.append(trend)
        tokens, trend = self.decompose.of_tokens(tokens + self.feed_forward(tokens))
        return tokens, sum(trends, trend)


class SeasonalNorm(nn.LayerNorm):
    """LayerNorm, less its mean over time."""

    def forward(self, input: Tensor) -> Tensor:
        normed = super().forward(input)
        return normed - normed.mean(1, keepdim=True)


class Autoformer(EncoderDecoder):
    """The layers model the season, and the decoder gathers the trends that they shed."""

    trend_window = 25

    def self_mixer(self, steps: int) -> nn.Module:
        """What takes the place of self-attention on so many steps."""
        return Projected(self.width, AutoCorrelation(self.factor))

    def cross_mixer(self, steps: int) -> nn.Module:
        """What lets so many steps of the decoder read the encoder."""
        return self.self_mixer(steps)

    def build(self, channels: int) -> None:
        width, past, steps = self.width, self.lookback, self.start + self.horizon
        self.decompose = Decomposition(past, self.trend_window)
        self.embed_past, self.embed_start = (
            StepEmbedding(channels, width, self.dropout) for _ in range(2)
        )
        self.encoder = nn.ModuleList(
            Layer([self.self_mixer(past)], self, past) for _ in range(self.encoder_layers)
        )
        self.encoder_norm = SeasonalNorm(width)
        self.decoder = nn.ModuleList(
            Layer([self.self_mixer(steps), self.cross_mixer(steps)], self, steps)
            for _ in range(self.decoder_layers)
        )
        circular: dict[str, Any] = {"padding": 1, "padding_mode": "circular", "bias": False}
        self.trend_heads = nn.ModuleList(
            nn.Conv1d(width, channels, 3, **circular) for _ in self.decoder
        )
        self.head = nn.Sequential(SeasonalNorm(width), nn.Linear(width, channels))

    def decode(self, history: Tensor, past_calendar: Tensor, decoder_calendar: Tensor) -> Tensor:
        memory = self.embed_past(history, past_calendar)
        for layer in self.encoder:
            memory, _ = layer(memory)
        memory = self.encoder_norm(memory)

        season, trend = (part[:, -self.start :] for part in self.decompose.of_tokens(history))
        level = history.mean(1, keepdim=True).expand(-1, self.horizon, -1)
        trend = torch.cat([trend, level], dim=1)
        tokens = self.embed_start(functional.pad(season, (0, 0, 0, self.horizon)), decoder_calendar)
        for layer, trend_head in zip(self.decoder, self.trend_heads, strict=True):
            tokens, shed = layer(tokens, memory)
            trend = trend + trend_head(shed.mT).mT
        decoded: Tensor = trend + self.head(tokens)
        return decoded
