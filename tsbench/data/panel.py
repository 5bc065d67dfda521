"""A panel's windows. One model learns from all its series, and each window is scaled by itself."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tsbench.data.base import Split, WindowDataModule
from tsbench.data.sources import checksums
from tsbench.data.windows import Batch, gather

_CHECKED_WINDOWS = 1024
_LEAST_HISTORY = 3


def without_gaps(table: np.ndarray, season: int) -> np.ndarray:
    """(series, steps) with each gap filled from the steps before it. Leading NaNs stay.

    A gap repeats the change of a season earlier if there is one, and otherwise the last value.
    """
    table = table.copy()
    started = np.maximum.accumulate(~np.isnan(table), axis=1)
    for step in np.flatnonzero((started & np.isnan(table)).any(0)):
        rows = started[:, step] & np.isnan(table[:, step])
        before = table[rows, step - 1]
        if step > season > 1:
            change = table[rows, step - season] - table[rows, step - season - 1]
            earlier = table[rows, max(0, step - 2 * season) : step]
            before = before + np.nan_to_num(change)
            before = before.clip(np.nanmin(earlier, axis=1), np.nanmax(earlier, axis=1))
        table[rows, step] = before
    return table


def padded(table: np.ndarray, steps: int) -> np.ndarray:
    """The newest `steps` of each series, with its first value repeated before its start."""
    table = table[:, -steps:]
    first = table[np.arange(len(table)), np.isnan(table).argmin(axis=1), None]
    table = np.pad(table, [(0, 0), (steps - table.shape[1], 0)], constant_values=np.nan)
    return np.nan_to_num(np.where(np.isnan(table), first, table))


def level_and_scale(history: Tensor, season: int) -> tuple[Tensor, Tensor]:
    """Of (windows, steps, 1): the mean of the last season, and the usual change over a season.

    An absolute error over that scale is the window's own MASE. A flat window gets a scale of 0.
    """
    lag = season if 2 * season <= history.shape[1] else 1
    level = history[:, -lag:].mean(1, keepdim=True)
    change = (history[:, lag:] - history[:, :-lag]).abs().mean(1, keepdim=True)
    return level, change + 0.05 * (history - level).abs().mean(1, keepdim=True)


class PanelWindows(WindowDataModule):
    """Windows of one channel, drawn from every series alike.

    It has nothing to validate or test on, since a panel is judged by backtests. Those two splits
    repeat some training windows.

    Args:
        path: A .npy file of (series, steps), each series ending in the last column.
        season: The steps in a cycle.
        windows: How many to draw for an epoch.
    """

    name = "panel"

    def __init__(self, *, path: str, season: int = 1, windows: int = 1024, **sizes: Any) -> None:
        super().__init__(**sizes)
        self.path, self.season, self.windows = Path(path), season, windows

    def digest(self) -> str:
        return checksums(self.path)[0]

    def load(self) -> None:
        table = np.load(self.path)
        table = table[(~np.isnan(table)).any(axis=1)]
        steps, ahead = table.shape[1], [(0, 0), (0, self.horizon)]
        values = np.pad(padded(without_gaps(table, self.season), self.lookback + steps), ahead)
        # Windows run up to the last row, and their targets beyond it count in no loss.
        known = np.pad(~np.isnan(table), [(0, 0), (self.lookback, self.horizon)])
        self.columns, self.series = ["value"], torch.from_numpy(values).view(1, -1)
        self._known = torch.from_numpy(known).view(1, -1)

        rng = np.random.default_rng(self.seed)
        lengths = steps - np.isnan(table).argmin(axis=1)
        history = np.clip(lengths // 4, _LEAST_HISTORY, self.lookback)
        choices = np.maximum(lengths - history, 1)
        rows = rng.integers(len(table), size=self.windows)
        ends = rows * values.shape[1] + self.lookback + steps
        drawn = ends - 1 - rng.integers(choices[rows])
        self._drawn, self._checked = map(
            torch.from_numpy, (drawn, np.unique(drawn[:_CHECKED_WINDOWS]))
        )

    def indices(self, split: Split) -> Tensor:
        self.setup()
        return self._drawn if split == "train" else self._checked

    def batch(self, index: Tensor) -> Batch:
        windows = gather(self.series, index, self.lookback, self.horizon)
        level, scale = level_and_scale(windows[:, : self.lookback], self.season)
        scaled = ((windows - level) / torch.where(scale > 0, scale, 1)).float()
        self._known = self._known.to(index.device)
        observed = gather(self._known, index, 0, self.horizon) & (scale > 0)
        future = scaled[:, self.lookback :].where(observed, 0)
        return Batch(scaled[:, : self.lookback], future, index, observed)

    def _series_before_test(self) -> Tensor:
        return self.series
