"""The forecasts that every model must beat."""

from torch import Tensor

from tsbench.models.baselines.periodic import Periodic
from tsbench.training import Forecaster


class Naive(Forecaster):
    """Repeats the last value."""

    def forward(self, history: Tensor) -> Tensor:
        return history[:, -1:].expand(-1, self.horizon, -1)


class SeasonalNaive(Periodic):
    """Repeats the last period."""

    name = "seasonal_naive"

    def forward(self, history: Tensor) -> Tensor:
        repeats = self.periods_in(self.horizon)
        return history[:, -self.period :].repeat(1, repeats, 1)[:, : self.horizon]
