"""A model with so little arithmetic that its step shows what the trainer costs."""

from typing import Any

from torch import Tensor, nn

from tsbench import Forecaster


class Trivial(Forecaster):
    """One linear layer from look-back to horizon."""

    def __init__(self, lookback: int, horizon: int, channels: int, **training: Any) -> None:
        super().__init__(lookback, horizon, channels, **training)
        self.linear = nn.Linear(lookback, horizon)

    def forward(self, history: Tensor) -> Tensor:
        forecast: Tensor = self.linear(history.mT)
        return forecast.mT
