"""A linear map, solved in closed form."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from tsbench.data.base import Split, WindowDataModule
from tsbench.errors import TsbenchError
from tsbench.training import Forecaster, Stage

_VALUES_PER_CHUNK = 1 << 22


class Ridge(Forecaster):
    """Ridge regression from look-back to horizon: one map for all channels, no intercept.

    Args:
        penalties: The candidates; the one with the best validation MSE is used.
        centre: Remove the look-back's mean first, and add it to the forecast.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        penalties: Sequence[float] = (1.0, 1e2, 1e3, 1e4, 3e4, 1e5),
        centre: bool = True,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        if not penalties or min(penalties) <= 0:
            raise TsbenchError("--model.penalties must be one or more positive numbers.")
        self.penalties, self.centre = penalties, centre
        self.weight = nn.Parameter(torch.zeros(lookback, horizon))

    def forward(self, history: Tensor) -> Tensor:
        level = self._level(history)
        return ((history - level).mT @ self.weight).mT + level

    def stages(self) -> list[Stage]:
        return []

    @torch.no_grad()
    def solve(self, data: WindowDataModule) -> None:
        gram, cross = self._moments(data, "train")
        val_gram, val_cross = self._moments(data, "validation")
        identity = torch.eye(self.lookback, dtype=gram.dtype)
        maps = [torch.linalg.solve(gram + penalty * identity, cross) for penalty in self.penalties]
        # ‖XW − Y‖², less the ‖Y‖² that every candidate shares.
        self.weight.copy_(
            min(maps, key=lambda w: float((w * (val_gram @ w - 2 * val_cross)).sum()))
        )

    def _level(self, history: Tensor) -> Tensor:
        return history.mean(1, keepdim=True) if self.centre else torch.zeros_like(history[:, :1])

    def _moments(self, data: WindowDataModule, split: Split) -> tuple[Tensor, Tensor]:
        """XᵀX and XᵀY, summed in chunks so that the windows are never all in memory."""
        steps = self.lookback + self.horizon
        moments = torch.zeros(self.lookback, steps, dtype=torch.float64)
        chunk = 1 + _VALUES_PER_CHUNK // (steps * self.channels)
        for index in torch.split(data.indices(split), chunk):
            history, future, *_ = data.batch(index)
            history = history[..., -future.shape[-1] :]
            windows = torch.cat([history, future], dim=1) - self._level(history)
            rows = windows.mT.flatten(0, 1).cpu().double()
            moments += rows[:, : self.lookback].T @ rows
        return moments[:, : self.lookback], moments[:, self.lookback :]
