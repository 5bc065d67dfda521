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
    """Fill each gap in (series, steps) from the steps before it. Leading NaNs stay.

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
    """Return the newest `steps` of each series, with its first value repeated before its start."""
    table = table[:, -steps:]
    first = table[np.arange(len(table)), np.isnan(table).argmin(axis=1), None]
    table = np.pad(table, [(0, 0), (steps - table.shape[1], 0)], constant_values=np.nan)
    return np.nan_to_num(np.where(np.isnan(table), first, table))


def level_and_scale(history: Tensor, season: int) -> tuple[Tensor, Tensor]:
    """Return each window's mean over its last season, and its usual change over a season.

    The windows are (windows, steps, 1). An absolute error divided by the scale is about the
    window's own MASE. A flat window gets a scale of 0.
    """
    lag = season if 2 * season <= history.shape[1] else 1
    level = history[:, -lag:].mean(1, keepdim=True)
    change = (history[:, lag:] - history[:, :-lag]).abs().mean(1, keepdim=True)
    return level, change + 0.05 * (history - level).abs().mean(1, keepdim=True)


def standardised(windows: Tensor, level: Tensor, scale: Tensor) -> Tensor:
    """Return the windows as a model sees them. A scale of 0 leaves their size as it is."""
    return ((windows - level) / torch.where(scale > 0, scale, 1)).float()


class PanelWindows(WindowDataModule):
    """Windows of one channel, drawn from every series alike.

    It has nothing to validate or test on, since a panel is judged by backtests. Those two splits
    repeat some training windows.

    Args:
        path: A .npz file. Its `table` is (series, steps), with each series ending in the last
            column and NaN where unknown. Its `next_rows` are the `row` after each series' end.
        season: The steps in a cycle.
        windows: How many to draw for an epoch.
    """

    name = "panel"
    _indices: Tensor  # of every window that is served, ascending
    _positions: Tensor  # of the same windows in `series`, where all series lie end to end

    def __init__(self, *, path: str, season: int = 1, windows: int = 1024, **sizes: Any) -> None:
        super().__init__(**sizes)
        self.path, self.season, self.windows = Path(path), season, windows

    def digest(self) -> str:
        return checksums(self.path)[0]

    def load(self) -> None:
        with np.load(self.path) as stored:
            table, next_rows = stored["table"], stored["next_rows"]
        started = (~np.isnan(table)).any(axis=1)
        table, next_rows = table[started], next_rows[started]
        steps = self.lookback + table.shape[1]
        values = padded(without_gaps(table, self.season), steps)
        values = np.pad(values, [(0, 0), (0, self.horizon)])
        # Windows run up to the last row, and their targets beyond it count in no loss.
        known = np.pad(~np.isnan(table), [(0, 0), (self.lookback, self.horizon)])
        rows = next_rows[:, None] + np.arange(-steps, self.horizon)
        self.columns, self.series = ["value"], torch.from_numpy(values).reshape(1, -1)
        self._known = torch.from_numpy(known).reshape(1, -1)
        self._rows = torch.from_numpy(rows).flatten()

        rng = np.random.default_rng(self.seed)
        lengths = table.shape[1] - np.isnan(table).argmin(axis=1)
        history = np.clip(lengths // 4, _LEAST_HISTORY, self.lookback)
        choices = np.maximum(lengths - history, 1)
        series = rng.integers(len(table), size=self.windows)
        ends = series * (steps + self.horizon) + steps
        self._number(torch.from_numpy(ends - 1 - rng.integers(choices[series])))

    def indices(self, split: Split) -> Tensor:
        self.setup()
        return self._drawn if split == "train" else self._checked

    def batch(self, index: Tensor) -> Batch:
        self._indices, self._positions, self._known, self._rows = (
            part.to(index.device)
            for part in (self._indices, self._positions, self._known, self._rows)
        )
        return self._at(self._positions[torch.searchsorted(self._indices, index.contiguous())])

    def _at(self, positions: Tensor) -> Batch:
        """Return the windows whose forecasts start there, each scaled by its own past."""
        windows = gather(self.series, positions, self.lookback, self.horizon)
        level, scale = level_and_scale(windows[:, : self.lookback], self.season)
        history, future = standardised(windows, level, scale).tensor_split([self.lookback], dim=1)
        observed = gather(self._known, positions, 0, self.horizon) & (scale > 0)
        return Batch(history, future.where(observed, 0), self._rows[positions], observed)

    def _number(self, positions: Tensor) -> None:
        """Give each drawn window an index.

        Scores know a window by its row, which series share. So one window is scored for each row,
        with the row as its index, and the training windows are numbered after the last row.
        """
        sample = self._at(positions[:_CHECKED_WINDOWS])
        assert sample.observed is not None
        has_target = sample.observed.any(1)[:, 0]
        # A flat window has no error to score, so it comes last.
        order = has_target.argsort(descending=True, stable=True)
        rows, first = np.unique(sample.row[order].numpy(), return_index=True)
        self._checked = torch.from_numpy(rows)
        self._drawn = rows[-1].item() + 1 + torch.arange(len(positions))
        self._indices = torch.cat([self._checked, self._drawn])
        self._positions = torch.cat([positions[order[first]], positions])

    def _series_before_test(self) -> Tensor:
        return self.series
