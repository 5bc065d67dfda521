"""Builds a model's input at the end of a user's series, be they a panel or a table."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from tsbench.data.calendar import calendar_features, clock_features
from tsbench.data.intake import Panel
from tsbench.data.panel import standardised
from tsbench.data.windows import Batch
from tsbench.training import Forecaster

Anchor = tuple[str | int, int]  # a time stamp or a step number, and the row of the step after it


def forecast_after(
    model: Forecaster,
    history: Tensor,
    level: Tensor,
    scale: Tensor,
    rows: Tensor,
    times: pd.Index | None = None,
) -> Tensor:
    """Scale the windows, forecast what follows them, and return that in their own units.

    Args:
        history: (windows, lookback, channels), in float64 so that large values keep their digits.
        rows: The row of each window's first forecast step.
        times: The times of the look-back and the horizon, if there is one window.
    """
    scaled = standardised(history, level, scale)
    unknown = scaled.new_full((scaled.shape[0], model.horizon, scaled.shape[2]), torch.nan)
    calendar = None if times is None else lambda _: calendar_features(times).T[None]
    clock = None if times is None else lambda _: clock_features(times).T[None]
    batch = Batch(scaled, unknown, rows, calendar=calendar, clock=clock)
    return level + scale * model.forecast(batch)


def anchor_of(panel: Panel) -> Anchor:
    """Return the anchor that makes the panel's earliest step row 0."""
    first_end = panel.about["end"].min()
    time = str(first_end) if isinstance(first_end, pd.Timestamp) else int(first_end)
    return time, int((_lengths(panel) - next_rows(panel, (time, 0))).max())


def next_rows(panel: Panel, anchor: Anchor | None) -> np.ndarray:
    """Return the row of the step after each series' end. All series are counted on one clock.

    A kept model without an anchor has always forecast from row 0, and goes on doing so.
    """
    if anchor is None:
        return np.zeros(len(panel.values), dtype=np.int64)
    (time, row), ends, spacing = anchor, pd.Index(panel.about["end"]), panel.spacing
    if isinstance(time, str) != isinstance(ends, pd.DatetimeIndex):  # no clock in common
        return _lengths(panel)
    start = _in_zone_of(pd.Timestamp(time), ends[0]) if isinstance(time, str) else time
    if isinstance(spacing.step, int | pd.Timedelta) and not spacing.hours:
        steps = (ends - start) // spacing.step
    else:  # months and working days are of uneven length, and so must be counted
        grid = spacing.between(min(start, ends.min()), max(start, ends.max()))
        steps = grid.searchsorted(ends, "right") - (grid <= start).sum()
    return row + np.asarray(steps, dtype=np.int64)


def _lengths(panel: Panel) -> np.ndarray:
    return np.array([len(values) for values in panel.values])


def _in_zone_of(time: pd.Timestamp, other: pd.Timestamp) -> pd.Timestamp:
    """Return the time in the other's zone. If either has none, its time of day is kept."""
    if time.tz and other.tz:
        return time.tz_convert(other.tz)
    return time.tz_localize(None).tz_localize(other.tz)
