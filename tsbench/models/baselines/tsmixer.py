"""TSMixer: an all-MLP architecture (Chen et al., TMLR 2023)."""

from typing import Any, cast

from torch import Tensor, nn

from tsbench.errors import require_at_least
from tsbench.layers import fused
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear, keras_initialise
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.transformer import FeedForward
from tsbench.training import Forecaster


class PositionNorm(nn.Module):
    """Batch norm with statistics for every channel at every step, and Keras's defaults."""

    def __init__(self, positions: int) -> None:
        super().__init__()
        self.norm = nn.BatchNorm1d(positions, eps=1e-3, momentum=0.01)

    def forward(self, x: Tensor) -> Tensor:
        # A window that trains alone, on this device and no other, has no statistics to go by.
        alone = self.training and len(x) == 1 and not isinstance(self.norm, nn.SyncBatchNorm)
        normed: Tensor = self.norm.train(self.training and not alone)(x.flatten(1))
        return normed.view_as(x)


class MixerBlock(nn.Module):
    """Mixes (batch, channels, steps) along time, then across channels."""

    def __init__(
        self, channels: int, steps: int, hidden: int, dropout: float, shared: bool
    ) -> None:
        super().__init__()
        self.time_norm = PositionNorm(channels * steps)
        self.channel_norm = self.time_norm if shared else PositionNorm(channels * steps)
        self.time = nn.Sequential(Linear(steps, steps), nn.ReLU(), Dropout(dropout))
        self.channel = FeedForward(channels, hidden, dropout, nn.ReLU)

    def forward(self, x: Tensor) -> Tensor:
        return self._mix_channels(self._mix_time(x))

    def _mix_time(self, x: Tensor) -> Tensor:
        normed, rate = self.time_norm(x), cast(Dropout, self.time[-1]).rate_now
        out = fused.time_mixing(normed, x, self.time, rate)
        return x + self.time(normed) if out is None else out

    def _mix_channels(self, x: Tensor) -> Tensor:
        normed, rate = self.channel_norm(x), cast(Dropout, self.channel[-1]).rate_now
        out = fused.channel_mixing(normed, x, self.channel, rate)
        return x + self.channel(normed.mT).mT if out is None else out


class TSMixer(Forecaster):
    """Mixer blocks and a linear head, inside RevIN.

    Args:
        blocks: How many blocks.
        hidden: The width of the layer that mixes channels.
        dropout: Dropout in the blocks.
        shared: Use one block throughout, with one norm, as SAMformer's authors did in their rerun.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        blocks: int = 2,
        hidden: int = 64,
        dropout: float = 0.9,
        shared: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", blocks=blocks, hidden=hidden)

        def block() -> MixerBlock:
            return MixerBlock(channels, lookback, hidden, dropout, shared)

        self.norm = InstanceNorm(affine_channels=channels)
        self.blocks = nn.Sequential(
            *([block()] * blocks if shared else [block() for _ in range(blocks)])
        )
        self.head = Linear(lookback, horizon)
        keras_initialise(self)

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        forecast: Tensor = restore(self.head(self.blocks(x)))
        return forecast.mT
