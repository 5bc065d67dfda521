"""Crossformer: attention across time, then across channels (Zhang and Yan, ICLR 2023)."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import require_at_least
from tsbench.layers.cross_attention import MultiHeadAttention
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import sinusoids
from tsbench.layers.transformer import mlp
from tsbench.training import Forecaster


class AddNorm(nn.Module):
    """Norm(x + Drop(f(x, ...)))."""

    def __init__(self, inner: nn.Module, width: int, dropout: float) -> None:
        super().__init__()
        self.inner, self.dropout, self.norm = inner, Dropout(dropout), nn.LayerNorm(width)

    def forward(self, x: Tensor, *context: Tensor) -> Tensor:
        out: Tensor = self.norm(self.dropout(self.inner(x, *context), base=x))
        return out


class RouterAttention(nn.Module):
    """At each segment, a few learnt routers gather from all channels, which then read them."""

    def __init__(self, segments: int, routers: int, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.routers = nn.Parameter(torch.randn(segments, routers, width))
        self.send = MultiHeadAttention(width, heads, dropout)
        self.receive = MultiHeadAttention(width, heads, dropout)

    def forward(self, tokens: Tensor) -> Tensor:
        """On (batch, segments, channels, width)."""
        gathered = self.send(self.routers.expand(len(tokens), -1, -1, -1), tokens)
        received: Tensor = self.receive(tokens, gathered)
        return received


class TwoStage(nn.Module):
    """A layer along time, then one across channels, on (batch, channels, segments, width)."""

    def __init__(
        self, segments: int, routers: int, width: int, hidden: int, heads: int, dropout: float
    ) -> None:
        super().__init__()

        def stage(attention: nn.Module) -> nn.Module:
            parts = (attention, mlp(width, hidden, width))
            return nn.Sequential(*(AddNorm(part, width, dropout) for part in parts))

        self.across_time = stage(MultiHeadAttention(width, heads, dropout))
        self.across_channels = stage(RouterAttention(segments, routers, width, heads, dropout))

    def forward(self, tokens: Tensor) -> Tensor:
        mixed: Tensor = self.across_channels(self.across_time(tokens).transpose(1, 2).contiguous())
        return mixed.transpose(1, 2).contiguous()


class Merge(nn.Module):
    """Joins neighbouring segments in pairs. An odd one at the end is joined with itself."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm, self.linear = nn.LayerNorm(2 * width), nn.Linear(2 * width, width)

    def forward(self, tokens: Tensor) -> Tensor:
        if tokens.shape[2] % 2:
            tokens = torch.cat([tokens, tokens[:, :, -1:]], dim=2)
        merged: Tensor = self.linear(self.norm(torch.unflatten(tokens, 2, (-1, 2)).flatten(3)))
        return merged


class DecoderLayer(nn.Module):
    """Refines the horizon's tokens from one scale of the encoder, and reads a forecast off them."""

    def __init__(self, own: TwoStage, length: int, width: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.own = own
        self.cross = AddNorm(MultiHeadAttention(width, heads, dropout), width, dropout)
        self.feed_forward = AddNorm(mlp(width, width, width), width, 0.0)
        self.read_out = nn.Linear(width, length)

    def forward(self, tokens: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        tokens = self.feed_forward(self.cross(self.own(tokens), scale))
        return tokens, self.read_out(tokens).flatten(2)


class Crossformer(Forecaster):
    """Encodes each channel's segments at ever coarser scales, and sums a forecast from each scale.

    Args:
        segment_length: Steps in a segment.
        width: The size of a token.
        hidden: The width of the feed-forward layers.
        heads: Attention heads.
        layers: Layers of the encoder. The decoder has one more.
        routers: The vectors through which channels meet, at each segment.
        dropout: Dropout in the layers.
        pad_front: Where segments do not fit, complete the oldest and drop the forecast's end, as
            the authors do. The code behind the published tables does the opposite.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        segment_length: int = 12,
        width: int = 512,
        hidden: int = 2048,
        heads: int = 8,
        layers: int = 2,
        routers: int = 3,
        dropout: float = 0.1,
        pad_front: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", segment_length=segment_length, width=width, hidden=hidden)
        require_at_least(1, "model", layers=layers, routers=routers)
        self.segment_length, self.pad_front = segment_length, pad_front
        past, future = (math.ceil(steps / segment_length) for steps in (lookback, horizon))

        def two_stage(segments: int) -> TwoStage:
            return TwoStage(segments, routers, width, hidden, heads, dropout)

        self.embed = nn.Linear(segment_length, width, bias=False)
        self.past_table = nn.Parameter(torch.randn(channels, past, width))
        self.future_table = nn.Parameter(torch.randn(channels, future, width))
        self.embed_norm = nn.LayerNorm(width)
        self.encoder = nn.ModuleList(
            nn.Sequential(
                Merge(width) if depth else nn.Identity(), two_stage(math.ceil(past / 2**depth))
            )
            for depth in range(layers)
        )
        self.decoder = nn.ModuleList(
            DecoderLayer(two_stage(future), segment_length, width, heads, dropout)
            for _ in range(layers + 1)
        )

    def forward(self, history: Tensor) -> Tensor:
        scales = [self._tokens(history.mT)]
        for layer in self.encoder:
            scales.append(layer(scales[-1]))
        tokens, parts = self.future_table.expand(len(history), -1, -1, -1), []
        for layer, scale in zip(self.decoder, scales, strict=True):
            tokens, part = layer(tokens, scale)
            parts.append(part)
        forecast = torch.stack(parts).sum(0).mT
        return forecast[:, : self.horizon] if self.pad_front else forecast[:, -self.horizon :]

    def _tokens(self, x: Tensor) -> Tensor:
        missing = -self.lookback % self.segment_length
        x = functional.pad(x, (missing, 0) if self.pad_front else (0, missing), mode="replicate")
        tokens = self.embed(torch.unflatten(x, -1, (-1, self.segment_length)))
        positions = sinusoids(tokens.shape[2], tokens.shape[3], x.device).to(x.dtype)
        normalised: Tensor = self.embed_norm(tokens + (positions + self.past_table))
        return normalised
