"""A panel's windows. One model learns from all its series, and each window is scaled by itself."""

from pathlib import Path
from typing import Any, NamedTuple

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


class ScaledBatch(NamedTuple):
    """A batch, and each window's level and scale, which give a forecast its own units back."""

    batch: Batch
    level: Tensor
    scale: Tensor


class PanelInputs:
    """Builds a network's input from a panel, for training and for forecasting alike.

    The series are laid end to end. A window is named by the position of its first forecast step.

    Args:
        table: (series, steps), each series ending in the last column, with NaN where unknown.
        next_rows: For each series, the `row` of the step after its end.
        lookback: Steps that a model sees.
        horizon: Steps that it forecasts.
        season: The steps in a cycle.

    Attributes:
        ends: For each series, the position of the window that forecasts what follows it.
    """

    def __init__(
        self, table: np.ndarray, next_rows: np.ndarray, lookback: int, horizon: int, season: int
    ) -> None:
        self.lookback, self.horizon, self.season = lookback, horizon, season
        steps = lookback + table.shape[1]
        values = np.pad(padded(without_gaps(table, season), steps), [(0, 0), (0, horizon)])
        # Windows run up to the last row, and their targets beyond it count in no loss.
        known = np.pad(~np.isnan(table), [(0, 0), (lookback, horizon)])
        rows = next_rows[:, None] + np.arange(-steps, horizon)
        self.values, self.known, self.rows = (
            torch.from_numpy(part).reshape(1, -1) for part in (values, known, rows)
        )
        self.ends = torch.arange(len(table)) * (steps + horizon) + steps

    def at(self, positions: Tensor) -> ScaledBatch:
        """Return the windows at those positions, on their device, each scaled by its own past."""
        self.values, self.known, self.rows = (
            part.to(positions.device) for part in (self.values, self.known, self.rows)
        )
        windows = gather(self.values, positions, self.lookback, self.horizon)
        level, scale = level_and_scale(windows[:, : self.lookback], self.season)
        scaled = ((windows - level) / torch.where(scale > 0, scale, 1)).float()
        observed = gather(self.known, positions, 0, self.horizon) & (scale > 0)
        future = scaled[:, self.lookback :].where(observed, 0)
        batch = Batch(scaled[:, : self.lookback], future, self.rows[0, positions], observed)
        return ScaledBatch(batch, level, scale)


class PanelWindows(WindowDataModule):
    """Windows of one channel, drawn from every series alike.

    It has nothing to validate or test on, since a panel is judged by backtests. Those two splits
    repeat some training windows.

    Args:
        path: A .npz file with the `table` and `next_rows` of `PanelInputs`. A .npy file holds the
            table alone, whose columns are then the rows.
        season: The steps in a cycle.
        windows: How many to draw for an epoch.
    """

    name = "panel"
    _indices: Tensor  # of every window that is served, ascending
    _positions: Tensor  # of the same windows in the `PanelInputs`

    def __init__(self, *, path: str, season: int = 1, windows: int = 1024, **sizes: Any) -> None:
        super().__init__(**sizes)
        self.path, self.season, self.windows = Path(path), season, windows

    def digest(self) -> str:
        return checksums(self.path)[0]

    def load(self) -> None:
        table, next_rows = self._read()
        started = (~np.isnan(table)).any(axis=1)
        table, next_rows = table[started], next_rows[started]
        self._inputs = PanelInputs(table, next_rows, self.lookback, self.horizon, self.season)
        self.columns, self.series = ["value"], self._inputs.values

        rng = np.random.default_rng(self.seed)
        lengths = table.shape[1] - np.isnan(table).argmin(axis=1)
        history = np.clip(lengths // 4, _LEAST_HISTORY, self.lookback)
        choices = np.maximum(lengths - history, 1)
        series = rng.integers(len(table), size=self.windows)
        positions = self._inputs.ends[series] - 1 - torch.from_numpy(rng.integers(choices[series]))
        self._number(positions)

    def indices(self, split: Split) -> Tensor:
        self.setup()
        return self._drawn if split == "train" else self._checked

    def batch(self, index: Tensor) -> Batch:
        self._indices = self._indices.to(index.device)
        self._positions = self._positions.to(index.device)
        places = torch.searchsorted(self._indices, index.contiguous())
        return self._inputs.at(self._positions[places]).batch

    def _read(self) -> tuple[np.ndarray, np.ndarray]:
        if self.path.suffix == ".npz":
            with np.load(self.path) as stored:
                return stored["table"], stored["next_rows"]
        table = np.load(self.path)
        return table, np.full(len(table), table.shape[1])

    def _number(self, positions: Tensor) -> None:
        """Give each drawn window an index.

        Scores know a window by its row, which series share. So one window is scored for each row,
        with the row as its index, and the training windows are numbered after the last row.
        """
        sample = self._inputs.at(positions[:_CHECKED_WINDOWS]).batch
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
