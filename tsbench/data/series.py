"""The evaluation protocol: borders, scaling and the windows of each split."""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from tsbench.data.base import Size, Split, WindowDataModule
from tsbench.data.windows import Batch, gather, standardise_whole
from tsbench.errors import TsbenchError, unknown


class SeriesDataModule(WindowDataModule):
    """One multivariate series under the standard protocol. A subclass says how to read it.

    Args:
        mode: `multivariate` forecasts every channel, `univariate` the target from itself alone,
            and `many_to_one` the target from every channel.
        target: The target column's name, by default the last column.
        train_fraction: The share of the training windows to use, the newest first.
        protocol: `whole_window` scales each window by statistics that include its future. It
            leaks, and exists only to set a score beside the U-shaped Transformer's tables.
    """

    def __init__(
        self,
        *,
        mode: Literal["multivariate", "univariate", "many_to_one"] = "multivariate",
        target: str | None = None,
        train_fraction: float = 1.0,
        protocol: Literal["standard", "whole_window"] = "standard",
        **windows: Any,
    ) -> None:
        super().__init__(**windows)
        if target is not None and mode == "multivariate":
            raise TsbenchError("--data.target needs --data.mode univariate or many_to_one.")
        if not 0 < train_fraction <= 1:
            raise TsbenchError(f"--data.train_fraction must be in (0, 1], not {train_fraction}.")
        self.mode, self.target, self.train_fraction = mode, target, train_fraction
        self.protocol = protocol

    @abstractmethod
    def read(self) -> pd.DataFrame:
        """The series in its own units, one column per channel."""

    def shape(self) -> tuple[int, int]:
        """Rows and channels of the series."""
        return self.read().shape

    def borders(self, rows: int) -> tuple[int, int, int]:
        """The rows at which training, validation and test end."""
        # In floating point, as in the papers' code, which sometimes gives one row less.
        return int(rows * 0.7), rows - int(rows * 0.2), rows

    def load(self) -> None:
        frame = self._select_columns(self.read())
        self.ends = self._checked_borders(len(frame))
        values = frame.to_numpy(np.float64)[: self.ends[2]]
        train = values[: self.ends[0]]
        self.mean = train.mean(axis=0)
        self.deviation = np.where(np.ptp(train, axis=0) > 0, train.std(axis=0), 1.0)
        self.columns = [str(column) for column in frame.columns]
        scaled = (values - self.mean) / self.deviation
        self.series = torch.from_numpy(np.ascontiguousarray(scaled.T, dtype=np.float32))

    def indices(self, split: Split) -> Tensor:
        rows = self._first_rows(self.ends)[split]
        return torch.arange(rows.start, rows.stop)

    def size(self) -> Size:
        rows, channels = self.shape()
        windows = map(len, self._first_rows(self._checked_borders(rows)).values())
        return Size(1 if self.mode == "univariate" else channels, *windows)

    def batch(self, index: Tensor) -> Batch:
        windows = gather(self.series, index, self.lookback, self.horizon)
        if self.protocol == "whole_window":
            windows = standardise_whole(windows)
        future = windows[:, self.lookback :]
        targets = future[..., -1:] if self.mode == "many_to_one" else future
        return Batch(windows[:, : self.lookback], targets, index)

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "protocol": self.protocol}

    def _select_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self.mode == "multivariate":
            return frame
        target = frame.columns[-1] if self.target is None else self.target
        if target not in frame.columns:
            raise unknown("target column", target, frame.columns)
        others = [] if self.mode == "univariate" else list(frame.columns.drop(target))
        return frame[[*others, target]]

    def _first_rows(self, ends: tuple[int, int, int]) -> dict[Split, range]:
        # A look-back may reach into the split before; a target never leaves its own.
        train = range(self.lookback, ends[0] - self.horizon + 1)
        return {
            "train": train[-max(1, int(len(train) * self.train_fraction)) :],
            "validation": range(ends[0], ends[1] - self.horizon + 1),
            "test": range(ends[1], ends[2] - self.horizon + 1),
        }

    def _checked_borders(self, rows: int) -> tuple[int, int, int]:
        def holds_windows(rows: int) -> bool:
            train, validation, test = self.borders(rows)
            shortest = min(train - self.lookback, validation - train, test - validation)
            return test <= rows and shortest >= self.horizon

        if holds_windows(rows):
            return self.borders(rows)
        train, validation, test = self.borders(rows)
        if test > rows:
            raise TsbenchError(
                f"{self.name} has {rows:,} rows, but its splits need {test:,}. "
                "The file is cut short: delete it and run `tsbench data`."
            )
        enough = range(rows, 20 * (self.lookback + self.horizon))
        needed = next((f" They need {n:,} rows." for n in enough if holds_windows(n)), "")
        horizon = min(self.horizon, validation - train, test - validation, train // 2)
        lookback = min(self.lookback, (train - horizon + 1) // 2)
        fix = f" --data.lookback {lookback} --data.horizon {horizon} would fit." if horizon else ""
        raise TsbenchError(
            f"{self.name} has {rows:,} rows, too few for look-back {self.lookback} "
            f"and horizon {self.horizon}.{needed}{fix}"
        )
