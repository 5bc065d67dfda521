"""The evaluation protocol: borders, scaling and the windows of each split."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from tsbench.data.base import Size, Split, WindowDataModule
from tsbench.data.calendar import calendar_features, clock_features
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

    observed: Tensor | None = None  # (targets, rows), false in the gaps; None if there are none
    lookback_stays_in_split = False  # or else it may reach into the split before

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
        """Read the series in its own units: a column per channel, indexed by any time stamps.

        NaN marks a gap, which takes the value before it and is never scored.
        """

    @property
    def title(self) -> str:
        """Return what a message calls the data."""
        return self.name

    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and channels."""
        return self.read().shape

    def borders(self, rows: int) -> tuple[int, int, int]:
        """Return the rows at which training, validation and test end."""
        # In floating point, as in the papers' code, which sometimes gives one row less.
        return int(rows * 0.7), rows - int(rows * 0.2), rows

    def load(self) -> None:
        frame = self._select_columns(self.read())
        self.ends = self._checked_borders(len(frame))
        frame = frame.iloc[: self.ends[2]]
        self.columns, self._times = [str(column) for column in frame.columns], frame.index
        self.observed = self._observed(frame)
        self.mean, self.deviation = np.empty((2, len(self.columns)))
        self.constant = np.empty(len(self.columns), dtype=bool)
        series = np.empty(frame.shape[::-1], dtype=np.float32)
        for channel, (_, column) in enumerate(frame.items()):  # so no copy of the whole is made
            values = column.ffill().to_numpy(np.float64)
            train = values[: self.ends[0]]
            self.mean[channel], self.constant[channel] = train.mean(), np.ptp(train) == 0
            self.deviation[channel] = 1.0 if self.constant[channel] else train.std()
            series[channel] = (values - self.mean[channel]) / self.deviation[channel]
        self.series = torch.from_numpy(series)

    @cached_property
    def times(self) -> pd.Index:
        """Return each row's time stamp, or else its number. Text is parsed only on this call."""
        if self._times.dtype.kind != "O":
            return self._times
        stamps = pd.to_datetime(self._times, errors="coerce")
        return pd.RangeIndex(len(stamps)) if stamps.hasnans else stamps

    def indices(self, split: Split) -> Tensor:
        self._require_split(split)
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
        observed = None
        if self.observed is not None:
            self.observed = self.observed.to(index.device)
            observed = gather(self.observed, index, 0, self.horizon)
        history, future = windows[:, : self.lookback], windows[:, self.lookback :, self._targets]
        return Batch(history, future, index, observed, self._calendar_of, self._clock_of)

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "protocol": self.protocol}

    @property
    def _targets(self) -> slice:
        return slice(-1 if self.mode == "many_to_one" else 0, None)

    @cached_property
    def _calendar(self) -> Tensor:
        return calendar_features(self.times)

    def _calendar_of(self, index: Tensor) -> Tensor:
        self._calendar = self._calendar.to(index.device)
        return gather(self._calendar, index, self.lookback, self.horizon)

    @cached_property
    def _clock(self) -> Tensor:
        return clock_features(self.times)

    def _clock_of(self, index: Tensor) -> Tensor:
        self._clock = self._clock.to(index.device)
        return gather(self._clock, index, self.lookback, self.horizon)

    def _observed(self, frame: pd.DataFrame) -> Tensor | None:
        targets = frame.iloc[:, self._targets]
        if not any(column.hasnans for _, column in targets.items()):
            return None
        observed = torch.from_numpy(targets.notna().to_numpy().T.copy())
        for split, rows in self._first_rows(self.ends).items():
            if not observed[:, rows.start : rows.stop + self.horizon - 1].any():
                raise TsbenchError(f"The {split} rows hold no value to forecast, only filled gaps.")
        return observed

    def _select_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self.mode == "multivariate":
            return frame
        target = frame.columns[-1] if self.target is None else self.target
        if target not in frame.columns:
            raise unknown("target column", target, frame.columns)
        others = [] if self.mode == "univariate" else list(frame.columns.drop(target))
        return frame[[*others, target]]

    @property
    def _lead_in(self) -> int:
        """Return the rows at the start of validation and of test that are never forecast."""
        return self.lookback if self.lookback_stays_in_split else 0

    def _first_rows(self, ends: tuple[int, int, int]) -> dict[Split, range]:
        # A target never leaves its split.
        train = range(self.lookback, ends[0] - self.horizon + 1)
        return {
            "train": train[-max(1, int(len(train) * self.train_fraction)) :],
            "validation": range(ends[0] + self._lead_in, ends[1] - self.horizon + 1),
            "test": range(ends[1] + self._lead_in, ends[2] - self.horizon + 1),
        }

    def _checked_borders(self, rows: int) -> tuple[int, int, int]:
        def holds_windows(rows: int) -> bool:
            train, validation, test = self.borders(rows)
            scored = min(validation - train, test - validation) - self._lead_in
            shortest = min(train - self.lookback, scored)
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
        if self.lookback_stays_in_split:
            shortest = min(validation - train, test - validation)
            horizon = min(horizon, shortest // 2)
            lookback = min(lookback, shortest - horizon)
        fix = f" --data.lookback {lookback} --data.horizon {horizon} would fit." if horizon else ""
        raise TsbenchError(
            f"{self.title} has {rows:,} rows, too few for look-back {self.lookback} "
            f"and horizon {self.horizon}.{needed}{fix}"
        )
