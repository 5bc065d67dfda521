"""Finds the step between rows: a span of time, a calendar rule, or a whole number."""

from dataclasses import dataclass
from datetime import time
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

_DAY = pd.Timedelta(days=1)
_SPARSEST = 50  # steps for each row
_LEAST_DAYS_FOR_WEEKENDS = 15
_DAYS_IN_MONTH = 365.25 / 12
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHLY = (
    offsets.MonthBegin,
    offsets.MonthEnd,
    offsets.BusinessMonthBegin,
    offsets.BusinessMonthEnd,
)
_TWICE_A_MONTH = (
    offsets.SemiMonthBegin(day_of_month=15),
    offsets.SemiMonthBegin(day_of_month=16),
    offsets.SemiMonthEnd(day_of_month=15),
)


@dataclass(frozen=True)
class Spacing:
    """How one time stamp follows another.

    Attributes:
        step: What is added to a stamp.
        words: The same for a reader.
        season: Steps in the usual cycle of such data: a day, a week or a year. None if unknown.
        day: For monthly steps on no rule of pandas, the day of the month.
        hours: If steps are taken only while a business is open, their times of day.
        weekdays: The days on which it is open then, from 0 for Monday.
    """

    step: Any
    words: str
    season: int | None
    day: int | None = None
    hours: tuple[time, ...] | None = None
    weekdays: tuple[int, ...] = tuple(range(7))

    def between(self, first: Any, last: Any) -> pd.Index:
        """Return every stamp from `first` up to `last`."""
        if isinstance(self.step, int):
            return pd.RangeIndex(first, last + 1, self.step)
        if self.hours:
            every = pd.date_range(first, last, freq=self.step)
            return every[
                pd.Series(every.time).isin(self.hours).to_numpy()
                & every.day_of_week.isin(self.weekdays)
            ]
        if self.day is None:
            return pd.date_range(first, last, freq=self.step)
        # Each from the first, so that a short month does not move the day for good.
        months = range(0, 12 * (last.year - first.year) + last.month - first.month + 1, self.step.n)
        return pd.DatetimeIndex([first + pd.DateOffset(months=n, day=self.day) for n in months])

    def after(self, last: Any, count: int) -> pd.Index:
        """Return the `count` stamps that follow `last`."""
        return self.between(last, last + self._span(count + 1))[1 : count + 1]

    def up_to(self, last: Any, count: int) -> pd.Index:
        """Return the `count` stamps that end in `last`."""
        if self.day is not None:
            months = (self.step.n * before for before in reversed(range(count)))
            return pd.DatetimeIndex([last - pd.DateOffset(months=n, day=self.day) for n in months])
        return self.between(last - self._span(count), last)[-count:]

    def _span(self, count: int) -> Any:
        """Return a time that holds at least so many steps."""
        if self.hours:
            return 7 * _DAY * (count // (len(self.hours) * len(self.weekdays)) + 1)
        return self.step * count


def typical_gap(times: pd.Index) -> Any:
    """Return the commonest difference between sorted, distinct stamps; of several, the smallest."""
    return pd.Series(times[1:] - times[:-1]).mode().iloc[0]


def find_spacing(times: pd.Index, sparse: bool = False) -> tuple[Spacing, pd.Index | None]:
    """Return the spacing that fits most of the sorted, distinct stamps, and its full grid.

    The grid is None if the stamps fill less than half of it, unless they may be `sparse`.
    """
    if len(times) < 2:
        return _candidates(times, _DAY if isinstance(times, pd.DatetimeIndex) else 1)[0], times
    gap = typical_gap(times)
    candidates = _candidates(times, gap)
    if sparse and (smallest := (times[1:] - times[:-1]).min()) < gap and not gap % smallest:
        candidates += _candidates(times, smallest)[-1:] if _is_round(smallest) else []
    most = (_SPARSEST if sparse else 2) * len(times)
    if (times[-1] - times[0]) / gap > 4 * most:  # checked first: the grid could be vast
        return candidates[0], None
    grids = [(spacing, spacing.between(times[0], times[-1])) for spacing in candidates]
    spacing, grid = max(grids, key=lambda pair: (times.isin(pair[1]).sum(), -len(pair[1])))
    return spacing, grid if len(grid) <= most else None


def spacing_near(seconds: float, time: pd.Timestamp) -> Spacing:
    """Return the spacing with steps of about that length on which a lone time stamp lies."""
    gap = pd.Timedelta(seconds=seconds)
    candidates = _candidates(pd.DatetimeIndex([time]), gap.round("D") if gap > _DAY else gap)
    return next(spacing for spacing in candidates if time in spacing.between(time, time))


def _is_round(gap: Any) -> bool:
    """Return whether the smallest gap among few rows is likely to be their step."""
    return bool(gap == (_DAY if isinstance(gap, pd.Timedelta) else 1))


def _opening_hours(times: pd.DatetimeIndex, gap: pd.Timedelta, words: str) -> list[Spacing]:
    """Return the spacing of stamps that keep skipping the same nights or weekends, if they do."""
    hours, weekdays = tuple(np.unique(times.time)), tuple(map(int, np.unique(times.day_of_week)))
    days = (times[-1] - times[0]) / _DAY
    if days < _LEAST_DAYS_FOR_WEEKENDS:
        weekdays = tuple(range(7))
    per_day, open_days = _DAY / gap, len(times.normalize().unique())
    is_closed_often = len(hours) * len(weekdays) < 0.9 * 7 * per_day
    if not (is_closed_often and open_days >= 4 and len(times) > 0.8 * len(hours) * open_days):
        return []
    if len(hours) < per_day:
        words += f" from {hours[0]:%H:%M} to {hours[-1]:%H:%M}"
    if len(weekdays) < 7:
        words += f" on {', '.join(_WEEKDAYS[day] for day in weekdays)}"
    return [Spacing(gap, words, len(hours), None, hours, weekdays)]


def _candidates(times: pd.Index, gap: Any) -> list[Spacing]:
    if not isinstance(times, pd.DatetimeIndex):
        return [Spacing(int(gap), f"steps of {gap}", None)]
    days, found = round(gap / _DAY), []
    # By the clock on the wall, so that a day stays a day when that clock changes.
    if gap < 0.9 * _DAY or abs(gap - days * _DAY) > pd.Timedelta(hours=1):
        per_day, words = _DAY / gap, f"every {_in_words(gap)}"
        if per_day % 1:
            return [Spacing(gap, words, None)]
        is_whole = (times[-1] - times[0]) / gap < 1.1 * len(times)
        return [
            Spacing(gap, words, int(per_day)),
            *([] if is_whole else _opening_hours(times, gap, words)),
        ]
    if days >= 28:
        months = round(days / _DAYS_IN_MONTH)
        words = {1: "monthly", 3: "quarterly", 12: "yearly"}.get(months, f"every {months} months")
        season = 12 // months if 12 % months == 0 else 1
        found += [Spacing(rule(months), words, season) for rule in _MONTHLY]
        found.append(Spacing(offsets.MonthEnd(months), words, season, int(times.day.max())))
    words = {1: "daily", 7: "weekly"}.get(days, f"every {days} days")
    found.append(Spacing(offsets.Day(days), words, {1: 7, 7: 52, 14: 26}.get(days)))
    if 13 <= days <= 17:
        found += [Spacing(rule, "twice a month", 24) for rule in _TWICE_A_MONTH]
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
