"""SparseTSF: cross-period sparse forecasting (Lin et al., ICML 2024)."""

from typing import Any

from torch import Tensor, nn

from tsbench.layers.convolution import Depthwise, slide
from tsbench.layers.decomposition import by_phase, check_period, interleave, periods_in
from tsbench.training import Forecaster


class SparseTSF(Forecaster):
    """Smooths the series, then forecasts each phase of the period from its own past.

    Args:
        period: w, the steps in a period.
    """

    def __init__(
        self, lookback: int, horizon: int, channels: int, *, period: int = 24, **training: Any
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        check_period(period, lookback)
        self.period = period
        self.smooth = Depthwise(1, period // 2 * 2 + 1)
        self.head = nn.Linear(periods_in(lookback, period), periods_in(horizon, period), bias=False)

    @classmethod
    def suited(cls, settings: dict[str, Any], lookback: int, horizon: int) -> dict[str, Any]:
        return {"period": min(settings["period"], lookback)}

    def forward(self, history: Tensor) -> Tensor:
        mean = history.mean(1, keepdim=True)
        x = (history - mean).mT
        x = x + slide(x, self.smooth.weight.expand(x.shape[1], -1))  # one filter for all
        return interleave(self.head(by_phase(x, self.period)), self.horizon).mT + mean
