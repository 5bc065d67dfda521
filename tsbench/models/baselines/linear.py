"""One linear layer from look-back to horizon, in three forms."""

from typing import Any

from torch import Tensor

from tsbench.layers.decomposition import Decomposition
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm
from tsbench.training import Forecaster


class DLinear(Forecaster):
    """A map for the trend and a map for the rest (Zeng et al., AAAI 2023)."""

    def __init__(self, lookback: int, horizon: int, channels: int, **training: Any) -> None:
        super().__init__(lookback, horizon, channels, **training)
        self.decompose = Decomposition(lookback)
        self.seasonal, self.trend = Linear(lookback, horizon), Linear(lookback, horizon)

    def forward(self, history: Tensor) -> Tensor:
        seasonal, trend = self.decompose(history.mT)
        forecast: Tensor = self.seasonal(seasonal) + self.trend(trend)
        return forecast.mT


class NLinear(Forecaster):
    """A map of the distances from the last value (Zeng et al., AAAI 2023)."""

    def __init__(self, lookback: int, horizon: int, channels: int, **training: Any) -> None:
        super().__init__(lookback, horizon, channels, **training)
        self.head = Linear(lookback, horizon)

    def forward(self, history: Tensor) -> Tensor:
        last = history[:, -1:]
        forecast: Tensor = self.head((history - last).mT).mT + last
        return forecast


class RLinear(Forecaster):
    """A map inside RevIN (Li et al., 2023).

    Args:
        dropout: Dropout on the normalised look-back.
    """

    def __init__(
        self, lookback: int, horizon: int, channels: int, *, dropout: float = 0.1, **training: Any
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        self.norm, self.dropout = InstanceNorm(affine_channels=channels), Dropout(dropout)
        self.head = Linear(lookback, horizon)

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        forecast: Tensor = restore(self.head(self.dropout(x)))
        return forecast.mT
