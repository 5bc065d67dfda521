"""The step between rows: a span of time, a calendar rule, or a whole number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

_DAY = pd.Timedelta(days=1)
_DAYS_IN_MONTH = 365.25 / 12
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHLY = (
    offsets.MonthBegin,
    offsets.MonthEnd,
    offsets.BusinessMonthBegin,
    offsets.BusinessMonthEnd,
)


@dataclass(frozen=True)
class Spacing:
    """How one time stamp follows another.

    Attributes:
        step: What is added to a stamp.
        words: The same for a reader.
        season: Steps in the usual cycle of such data: a day, a week or a year. None if unknown.
        day: For monthly steps on no rule of pandas, the day of the month.
    """

    step: Any
    words: str
    season: int | None
    day: int | None = None

    def between(self, first: Any, last: Any) -> pd.Index:
        """Every stamp from `first` up to `last`."""
        if isinstance(self.step, int):
            return pd.RangeIndex(first, last + 1, self.step)
        if self.day is None:
            return pd.date_range(first, last, freq=self.step)
        # Each from the first, so that a short month does not move the day for good.
        months = range(0, 12 * (last.year - first.year) + last.month - first.month + 1, self.step.n)
        return pd.DatetimeIndex([first + pd.DateOffset(months=n, day=self.day) for n in months])

    def after(self, last: Any, count: int) -> pd.Index:
        """The `count` stamps that follow `last`."""
        return self.between(last, last + self.step * (count + 1))[1 : count + 1]


def _typical_gap(times: pd.Index) -> Any:
    """The commonest difference between sorted, distinct stamps; of several, the smallest."""
    return pd.Series(times[1:] - times[:-1]).mode().iloc[0]


def find_spacing(times: pd.Index) -> tuple[Spacing, pd.Index | None]:
    """The spacing that fits most of the sorted, distinct stamps, and all its stamps in their span.

    Those are None if the given ones would be fewer than half of them.
    """
    if len(times) < 2:
        return _candidates(times, _DAY if isinstance(times, pd.DatetimeIndex) else 1)[0], times
    gap = _typical_gap(times)
    candidates = _candidates(times, gap)
    if (times[-1] - times[0]) / gap > 4 * len(times):  # checked first: the grid could be vast
        return candidates[0], None
    grids = [(spacing, spacing.between(times[0], times[-1])) for spacing in candidates]
    spacing, grid = max(grids, key=lambda pair: (times.isin(pair[1]).sum(), -len(pair[1])))
    return spacing, grid if len(grid) <= 2 * len(times) else None


def _candidates(times: pd.Index, gap: Any) -> list[Spacing]:
    if not isinstance(times, pd.DatetimeIndex):
        return [Spacing(int(gap), f"steps of {gap}", None)]
    days, found = round(gap / _DAY), []
    # By the clock on the wall, so that a day stays a day when that clock changes.
    if gap < 0.9 * _DAY or abs(gap - days * _DAY) > pd.Timedelta(hours=1):
        per_day = _DAY / gap
        return [Spacing(gap, f"every {_in_words(gap)}", int(per_day) if per_day % 1 == 0 else None)]
    if days >= 28:
        months = round(days / _DAYS_IN_MONTH)
        words = {1: "monthly", 3: "quarterly", 12: "yearly"}.get(months, f"every {months} months")
        season = 12 // months if 12 % months == 0 else 1
        found += [Spacing(rule(months), words, season) for rule in _MONTHLY]
        found.append(Spacing(offsets.MonthEnd(months), words, season, int(times.day.max())))
    words = {1: "daily", 7: "weekly"}.get(days, f"every {days} days")
    found.append(Spacing(offsets.Day(days), words, {1: 7, 7: 52, 14: 26}.get(days)))
    worked = [_WEEKDAYS[day] for day in np.unique(times.day_of_week)]
    if days == 1 and worked == [*_WEEKDAYS[:5]] and len(times) > 5:
        found.append(Spacing(offsets.BusinessDay(), "business days", 5))
    elif days == 1 and len(worked) < 7 and len(times) >= 3 * len(worked):
        rule = offsets.CustomBusinessDay(weekmask=" ".join(worked))
        found.append(Spacing(rule, f"each {', '.join(worked)}", len(worked)))
    return found


def _in_words(gap: pd.Timedelta) -> str:
    seconds = gap.total_seconds()
    unit, size = next(
        (unit, size)
        for unit, size in (("hour", 3600), ("minute", 60), ("second", 1))
        if seconds % size == 0 or size == 1
    )
    return unit if seconds == size else f"{seconds / size:g} {unit}s"
