"""What a method is given: the past of some series, up to their ends or to a backtest's origin."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake import Panel
from tsbench.data.intake.spacing import Spacing
from tsbench.data.panel import without_gaps
from tsbench.serving.model_input import Anchor, next_rows

_HORIZONS_KEPT, _VALUES_KEPT = 36, 200_000  # of each series; of them all, if that is more


@dataclass(frozen=True)
class History:
    """The newest steps of some series, and how many are to follow.

    Attributes:
        values: (series, steps), each series ending in the last column, with NaN where unknown.
        filled: The same with its gaps filled. NaN stays before a series' start.
        next_rows: For each series, the `row` of its first forecast step.
        ends: The time of each series' last value in the file.
        hidden: How many steps up to that time a backtest has hidden.
    """

    values: np.ndarray
    filled: np.ndarray
    next_rows: np.ndarray
    ends: pd.Index
    spacing: Spacing
    horizon: int
    season: int
    hidden: int = 0

    @classmethod
    def of(
        cls, panel: Panel, anchor: Anchor | None, horizon: int, season: int, least_steps: int
    ) -> "History":
        """Return as much of the panel's past as any method uses."""
        steps = max(_HORIZONS_KEPT * horizon, 10 * season, _VALUES_KEPT // len(panel.values))
        values, ends = panel.newest(max(steps, least_steps)), pd.Index(panel.about["end"])
        filled, rows = without_gaps(values, season), next_rows(panel, anchor)
        return cls(values, filled, rows, ends, panel.spacing, horizon, season)

    @cached_property
    def lengths(self) -> np.ndarray:
        """The steps of each series, from its first value."""
        lengths: np.ndarray = (~np.isnan(self.filled)).sum(axis=1)
        return lengths

    def before(self, steps: int) -> "History":
        """Return what was known so many steps earlier."""
        values, filled = self.values[:, :-steps], self.filled[:, :-steps]
        rows, hidden = self.next_rows - steps, self.hidden + steps
        return replace(self, values=values, filled=filled, next_rows=rows, hidden=hidden)

    def only(self, series: np.ndarray) -> "History":
        """Return the series that a mask selects."""
        values, filled, rows = self.values[series], self.filled[series], self.next_rows[series]
        return replace(self, values=values, filled=filled, next_rows=rows, ends=self.ends[series])

    def times(self, end: Any) -> pd.Index:
        """Return the time of each column and each forecast step, for the series with that end."""
        steps = self.values.shape[1]
        past = self.spacing.up_to(end, steps + self.hidden)
        times: pd.Index = past.append(self.spacing.after(end, self.horizon))
        return times[: steps + self.horizon]
