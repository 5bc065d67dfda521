"""The forecasts that every model must beat."""

from typing import Any

from torch import Tensor

from tsbench.layers.decomposition import check_period, periods_in
from tsbench.training import Forecaster


class Naive(Forecaster):
    """Repeats the last value."""

    def forward(self, history: Tensor) -> Tensor:
        return history[:, -1:].expand(-1, self.horizon, -1)


class SeasonalNaive(Forecaster):
    """Repeats the last period.

    Args:
        period: Its steps.
    """

    name = "seasonal_naive"

    def __init__(
        self, lookback: int, horizon: int, channels: int, *, period: int = 24, **training: Any
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        check_period(period, lookback)
        self.period = period

    @classmethod
    def suited(cls, settings: dict[str, Any], lookback: int, horizon: int) -> dict[str, Any]:
        return {"period": min(settings["period"], lookback)}

    def forward(self, history: Tensor) -> Tensor:
        repeats = periods_in(self.horizon, self.period)
        return history[:, -self.period :].repeat(1, repeats, 1)[:, : self.horizon]
