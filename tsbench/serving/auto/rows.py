"""The `row` that a network is given: its steps are numbered on one clock for all series."""

import numpy as np
import pandas as pd

from tsbench.data.intake import Panel
from tsbench.serving.inputs import in_zone_of

Anchor = tuple[str | int, int]  # a time stamp or a step number, and the row of the step after it


def anchor_of(panel: Panel) -> Anchor:
    """Return the anchor that makes the panel's earliest step row 0."""
    first_end = panel.about["end"].min()
    time = str(first_end) if isinstance(first_end, pd.Timestamp) else int(first_end)
    return time, int((_lengths(panel) - next_rows(panel, (time, 0))).max())


def next_rows(panel: Panel, anchor: Anchor | None) -> np.ndarray:
    """Return the row of the step after each series' end.

    A kept model without an anchor has always forecast from row 0, and goes on doing so.
    """
    if anchor is None:
        return np.zeros(len(panel.values), dtype=np.int64)
    (time, row), ends, spacing = anchor, pd.Index(panel.about["end"]), panel.spacing
    if isinstance(time, str) != isinstance(ends, pd.DatetimeIndex):  # no clock in common
        return _lengths(panel)
    start = in_zone_of(pd.Timestamp(time), ends[0]) if isinstance(time, str) else time
    if isinstance(spacing.step, int | pd.Timedelta) and not spacing.hours:
        steps = (ends - start) // spacing.step
    else:  # months and working days are of uneven length, and so must be counted
        grid = spacing.between(min(start, ends.min()), max(start, ends.max()))
        steps = grid.searchsorted(ends, "right") - (grid <= start).sum()
    return row + np.asarray(steps, dtype=np.int64)


def _lengths(panel: Panel) -> np.ndarray:
    return np.array([len(values) for values in panel.values])
