"""PSformer: parameter-shared segment attention (arXiv 2411.01419).

In the paper's symbols, M channels of L steps are cut into N segments of P steps, and C = M·P.
"""

from itertools import cycle, islice
from typing import Any, Literal

from torch import Tensor, nn
from torch.nn.functional import gelu

from tsbench import lookback_rules
from tsbench.errors import TsbenchError, require_at_least, require_divisor
from tsbench.layers import fused
from tsbench.layers.attention import DotProductAttention
from tsbench.layers.embeddings import sinusoids
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm
from tsbench.training import Forecaster


class PSBlock(nn.Module):
    """Eq. 2: (GELU(X W₁) W₂ + X) W₃."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.w1, self.w2, self.w3 = (nn.Linear(width, width) for _ in range(3))

    def forward(self, x: Tensor) -> Tensor:
        out: Tensor = self.w3(self.w2(gelu(self.w1(x))) + x)
        return out


class SegmentAttention(nn.Module):
    """Attention whose Q, K and V come from three PS blocks, usually one and the same."""

    def __init__(self, blocks: list[PSBlock], attends: bool) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(dict.fromkeys(blocks))
        self.attend = DotProductAttention() if attends else None

    def forward(self, x: Tensor) -> Tensor:
        query, key, value = islice(cycle([block(x) for block in self.blocks]), 3)
        out: Tensor = self.attend(query, key, value) if self.attend else value
        return out


class Encoder(nn.Module):
    """X ← Block(Attention(ReLU(Attention(X))) + X), from a block for each of the uses."""

    def __init__(self, blocks: list[PSBlock], attends: bool) -> None:
        super().__init__()
        half = len(blocks) // 2
        self.first = SegmentAttention(blocks[:half], attends)
        self.second = SegmentAttention(blocks[half:-1], attends)
        self.final = blocks[-1]

    def forward(self, x: Tensor) -> Tensor:
        out: Tensor = self.final(self.second(self.first(x).relu()) + x)
        return out


class PSformer(Forecaster):
    """Attention across channels and time at once, with one small block for all its weights.

    Args:
        segments: N, which must divide the look-back.
        encoders: How many encoder layers.
        sharing: What shares a block (Table 5): the uses within an encoder, each use across the
            encoders, everything, or nothing.
        attention: The tokens (Table 6): the C rows of the segments, whole channels, or each
            channel's own patches. `none` keeps the blocks and drops the attention.
        position: Where to add a sinusoidal position encoding (Table 14).
        norm_window: Steps from which RevIN takes its statistics (Table 13), by default all.
    """

    adapt_settings = staticmethod(lookback_rules.psformer)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        segments: int = 32,
        encoders: int = 1,
        sharing: Literal["in_encoder", "cross_encoders", "all", "none"] = "in_encoder",
        attention: Literal["segment", "cross_channel", "channel_independent", "none"] = "segment",
        position: Literal["none", "series", "segment"] = "none",
        norm_window: int | None = None,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_divisor("segments", segments, "data.lookback", lookback)
        require_at_least(1, "model", encoders=encoders, norm_window=norm_window)
        if norm_window and norm_window > lookback:
            raise TsbenchError(f"--model.norm_window must be at most the look-back, {lookback}.")
        self.segments, self.attention = segments, attention
        patch = lookback // segments
        width = {"cross_channel": lookback, "channel_independent": patch}.get(attention, segments)
        attends = attention != "none"
        uses = 7 if attends else 3  # Q, K and V in each of two stages, then the final block
        self.tied = attends and sharing in ("in_encoder", "all")

        def new_blocks() -> list[PSBlock]:
            if sharing in ("in_encoder", "all"):
                return [PSBlock(width)] * uses
            return [PSBlock(width) for _ in range(uses)]

        common = new_blocks() if sharing in ("cross_encoders", "all") else None
        self.norm = InstanceNorm(window=norm_window)
        self.encoders: Any = nn.Sequential(
            *(Encoder(common or new_blocks(), attends) for _ in range(encoders))
        )
        self.head = Linear(lookback, horizon)
        self.position: Tensor | None
        encoding = _position_encoding(position, channels, segments, patch)
        self.register_buffer("position", encoding, persistent=False)

    def encode_segments(self, patches: Tensor) -> Tensor:
        """The encoders on the C rows of the segments, from and to (batch, M, N, P)."""
        blocks = (encoder.final for encoder in self.encoders)
        encoded = fused.segment_encoders(patches, self.encoders, blocks) if self.tied else None
        if encoded is None:
            segments = patches.mT.reshape(
                patches.shape[0], 1, -1, self.segments
            )  # 1 head of (C, N)
            encoded = self.encoders(segments).view(patches.mT.shape).mT
        return encoded

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)  # (batch, M, L)
        if self.position is not None:
            x = x + self.position
        patches = x.unflatten(-1, (self.segments, -1))  # (batch, M, N, P)
        if self.attention == "cross_channel":
            encoded = self.encoders(x[:, None])
        elif self.attention == "channel_independent":
            encoded = self.encoders(patches)
        else:
            encoded = self.encode_segments(patches)
        forecast: Tensor = restore(self.head(encoded.reshape(x.shape)))
        return forecast.mT


def _position_encoding(where: str, channels: int, segments: int, patch: int) -> Tensor | None:
    """The encoding of each step, or of each segment, laid out as (M, L)."""
    if where == "series":
        return sinusoids(segments * patch, channels).T
    if where == "segment":
        by_segment = sinusoids(segments, channels * patch).view(segments, channels, patch)
        return by_segment.transpose(0, 1).flatten(1)
    return None
