"""CSformer: channel independence and mixing in one attention (Wang et al., AAAI 2025)."""

from collections.abc import Sequence
from typing import Any, Literal, cast

from torch import Tensor, nn

from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.attention import SelfAttention
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import DimensionEmbedding
from tsbench.layers.fused import are_hooked
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm, TokenBatchNorm
from tsbench.layers.transformer import mlp
from tsbench.training import Forecaster

Axis = Literal["channel", "sequence"]


class AttentionStage(nn.Module):
    """H ← H + Adapter(BN(MSA(H))), attending along one axis of (batch, N, L, D)."""

    def __init__(
        self, axis: Axis, attention: SelfAttention, width: int, adapter: int | None, dropout: float
    ) -> None:
        super().__init__()
        self.axis = 1 if axis == "channel" else 2
        self.attention = attention
        self.norm = TokenBatchNorm(width)
        self.adapter = mlp(width, adapter, width) if adapter else nn.Identity()
        self.dropout = Dropout(dropout)

    def forward(self, h: Tensor, factors: tuple[Tensor, Tensor] | None = None) -> Tensor:
        """Given `factors` x and ν with H = x · ν, the attention is the same but cheaper."""
        if factors:
            x, vector = factors
            attended = self.attention.of_multiples(x.transpose(self.axis, 2), vector)
        else:
            attended = self.attention(h.transpose(self.axis, 2))
        branch: Tensor = self.dropout(self.adapter(self.norm(attended)))
        return h + branch.transpose(self.axis, 2)


class CSformer(Forecaster):
    """One attention module, used across the channels and then along time.

    Args:
        width: D, the size of a token.
        blocks: M, how many blocks.
        heads: Attention heads.
        adapter_width: The adapters' bottleneck, by default a quarter of the width.
        embedding_scale: The deviation with which the embedding vector ν starts.
        dropout: Dropout on each stage's branch.
        axes: The stages of a block, in order (Tables 8 and 10).
        adapters: The stages that have an adapter (Table 11).
        share_attention: Use one attention module for the stages of a block (Table 9).
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 64,
        blocks: int = 1,
        heads: int = 1,
        adapter_width: int | None = None,
        embedding_scale: float = 1.0,
        dropout: float = 0.0,
        axes: Sequence[Axis] = ("channel", "sequence"),
        adapters: Sequence[Axis] = ("channel", "sequence"),
        share_attention: bool = True,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, blocks=blocks, adapter_width=adapter_width)
        if not axes or len(set(axes)) < len(axes):
            raise TsbenchError("--model.axes must name channel, sequence or both, once each.")
        bottleneck = adapter_width or max(1, width // 4)

        def block() -> nn.Module:
            shared = SelfAttention(width, heads) if share_attention else None
            stages = nn.Sequential()
            for axis in axes:
                attention = shared or SelfAttention(width, heads)
                adapter = bottleneck if axis in adapters else None
                stages.add_module(axis, AttentionStage(axis, attention, width, adapter, dropout))
            return stages

        self.norm = InstanceNorm(affine_channels=channels)
        self.embed = DimensionEmbedding(width, embedding_scale)
        self.blocks = nn.Sequential(*(block() for _ in range(blocks)))
        self.head = Linear(lookback * width, horizon)

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)  # (batch, N, L)
        h = self._encode(x[..., None])  # (batch, N, L, D)
        forecast: Tensor = restore(self.head(h.flatten(-2)))
        return forecast.mT

    def _encode(self, x: Tensor) -> Tensor:
        """Blocks(x · ν). The first stage is told the two factors, unless that would skip a hook."""
        if are_hooked([self.embed, *self.blocks.modules()]):
            return cast(Tensor, self.blocks(self.embed(x)))
        first, *later = (stage for block in self.blocks for stage in block.children())
        h = first(self.embed(x), factors=(x, self.embed.vector))
        for stage in later:
            h = stage(h)
        return cast(Tensor, h)
