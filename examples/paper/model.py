"""A small model to write a paper about: a linear map around a daily profile, as in CycleNet."""

from typing import Any

import torch
from torch import Tensor, nn

from tsbench import Forecaster


class DailyLinear(Forecaster):
    """Take out the level and a learnt daily profile, forecast the rest, and put both back.

    Args:
        profile: Learn each channel's value for each hour of the day.
        level: Take out the mean of the look-back.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        profile: bool = True,
        level: bool = True,
        learning_rate: float = 5e-3,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, learning_rate=learning_rate, **training)
        self.level = level
        self.profile = nn.Parameter(torch.zeros(24, channels), requires_grad=profile)
        self.linear = nn.Linear(lookback, horizon)

    def forward(self, history: Tensor, row: Tensor) -> Tensor:
        steps = torch.arange(-self.lookback, self.horizon, device=row.device)
        daily = self.profile[(row[:, None] + steps) % 24]  # (batch, lookback + horizon, channels)
        level = history.mean(1, keepdim=True) if self.level else 0
        rest = history - level - daily[:, : self.lookback]
        forecast: Tensor = self.linear(rest.mT).mT + daily[:, self.lookback :] + level
        return forecast
