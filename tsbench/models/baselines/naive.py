"""The forecast that every model must beat."""

from torch import Tensor

from tsbench.training import Forecaster


class Naive(Forecaster):
    """Repeats the last value."""

    def forward(self, history: Tensor) -> Tensor:
        return history[:, -1:].expand(-1, self.horizon, -1)
