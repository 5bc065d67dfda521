"""SparseTSF: cross-period sparse forecasting (Lin et al., ICML 2024)."""

from typing import Any

from torch import Tensor

from tsbench.layers.convolution import Depthwise, slide
from tsbench.layers.decomposition import by_phase, interleave
from tsbench.layers.linear import Linear
from tsbench.models.baselines.periodic import Periodic


class SparseTSF(Periodic):
    """Smooths the series, then forecasts each phase of the period from its own past."""

    def __init__(self, lookback: int, horizon: int, channels: int, **training: Any) -> None:
        super().__init__(lookback, horizon, channels, **training)
        self.smooth = Depthwise(1, self.period // 2 * 2 + 1)
        self.head = Linear(self.periods_in(lookback), self.periods_in(horizon), bias=False)

    def forward(self, history: Tensor) -> Tensor:
        mean = history.mean(1, keepdim=True)
        x = (history - mean).mT
        x = x + slide(x, self.smooth.weight.expand(x.shape[1], -1))  # one filter for all
        return interleave(self.head(by_phase(x, self.period)), self.horizon).mT + mean
