"""Reads times that are split over several columns, and years in unusual forms."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake.faults import listed
from tsbench.data.intake.numbers import as_numbers, holds_numbers
from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.transposed import TIME, TimeHeader, Transposed

_YEARS = (1700, 2200)
_YEAR_NAMES = re.compile(r"(?i)ye?a?r|(fiscal|financial|calendar).?year|fy")
_DECIMAL_YEAR_NAMES = re.compile(r"(?i)(decimal.?)?(time|date|year)|index|column 1")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_OF = {
    **{name: month for month, name in enumerate(_MONTHS, 1)},
    **{f"m{month}": month for month in range(1, 13)},
    **{f"q{quarter + 1}": 3 * quarter + 1 for quarter in range(4)},
}
_PART_NAMES = {
    "m": re.compile(rf"(?i)mo(n|nth)?|mnth|period|{TIME}"),
    "q": re.compile(r"(?i)q(tr|uarter)?"),
    "w": re.compile(r"(?i)(iso|epi)?.?(week|wk)(.?(no|nr|num|number))?"),
}
_CLOCK_PARTS = (
    (re.compile(r"(?i)h(ou)?r(.?(ending|beginning|of.?day))?|he"), pd.Timedelta(hours=1), 24),
    (re.compile(r"(?i)minute"), pd.Timedelta(minutes=1), 59),
)
_SECONDS_SINCE_1970 = (10**8, 5 * 10**9)


def by_year(frame: pd.DataFrame) -> Transposed | None:
    """Describe a table with a row for each year and a column for each month or quarter."""
    year = next((name for name in frame if _YEAR_NAMES.fullmatch(str(name))), None)
    months = _month_numbers(pd.Series([*frame.columns], frame.columns)).dropna()
    if year is None or months.tolist() not in ([*range(1, 13)], [1, 4, 7, 10]):
        return None
    rows = frame[as_numbers(frame[year]).between(*_YEARS)]
    if rows.empty:
        return None
    others = rows.columns.drop([year, *months.index])
    labels = [
        name for name in others if 1 < rows[name].nunique() <= rows[year].value_counts().max()
    ]
    notes = ["each row is a year, so its months or quarters are put one after another"]
    if left_out := [name for name in others if name not in labels]:
        notes.append(f"left out, as no month or quarter: {listed(left_out)}")
    time_header = TimeHeader(len(labels) + 1, [*months.index], "{}")
    return Transposed(
        rows[[*labels, year, *months.index]], time_header, str(year), None, notes, revision=3
    )


def name_parts(frame: pd.DataFrame) -> dict[str, str]:
    """Name the first columns of a file without a header, if they are a year and its parts."""
    if frame.shape[1] < 3 or list(frame.columns[:2]) != ["column 1", "column 2"]:
        return {}
    years, second = as_numbers(frame["column 1"]), set(as_numbers(frame["column 2"]))
    names = {4: ["year", "quarter"], 12: ["year", "month", "day", "hour", "minute"]}.get(
        len(second)
    )
    if not (names and second == {*range(1, len(second) + 1)} and years.isin(range(*_YEARS)).all()):
        return {}
    for count in range(2, min(len(names), frame.shape[1] - 1) + 1):
        parts = frame.iloc[:, :count].apply(as_numbers)
        if not parts.iloc[:, -1].isin(range(60)).all():
            break
        if (times := pd.MultiIndex.from_frame(parts)).is_unique:
            in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
            return dict(zip(parts.columns, names, strict=False)) if in_order else {}
    return {}


def respelled(frame: pd.DataFrame) -> tuple["pd.Series[Any]", str] | None:
    """Find a column of times in a rare form. Return it in a usual form, with a note."""
    for place, (name, cells) in enumerate(frame.items()):
        if (years := _first_years(cells)) is not None:
            return years, f"each span of years in {name!r} goes by its first"
        if _DECIMAL_YEAR_NAMES.fullmatch(str(name)) and (months := _decimal(cells)) is not None:
            return months, f"{name!r} holds years with decimals"
        if place == 0 and frame.shape[1] > 1 and _is_unix_time(cells):
            return cells, f"{name!r} is taken as the time"
    return None


def join_parts(
    times: "pd.Series[Any]", frame: pd.DataFrame, options: ReadOptions
) -> tuple["pd.Series[Any]", list[str]]:
    """Add to years or days that repeat the smaller parts in other columns, and name those."""
    if times.is_unique:
        return times, []
    taken = {
        name.casefold() for name in (*(options.series_columns or ()), *(options.columns or ()))
    }
    free = frame[[name for name in frame if str(name).casefold() not in taken]]
    if times.dtype.kind == "M":
        return _with_clock(times, free)
    if times.between(*_YEARS).all():
        for name, cells in free.items():
            if (dates := _within_years(times, cells)) is not None and _divides(times, cells):
                return dates.dt.as_unit("us").rename(str(times.name)), [str(name)]
    return times, []


def _divides(times: "pd.Series[Any]", parts: "pd.Series[Any]") -> bool:
    """Tell whether most times have most parts, equally often. An hour of peak sales has not."""
    counts = parts.groupby([times, parts]).size().groupby(level=0)
    is_whole = (counts.min() == counts.max()) & (2 * counts.size() > parts.nunique())
    return bool(parts.nunique() > 1 and is_whole.mean() >= 0.5)


def _with_clock(days: "pd.Series[Any]", frame: pd.DataFrame) -> tuple["pd.Series[Any]", list[str]]:
    times = days
    used: list[str] = []
    if (days == days.dt.normalize()).all():
        for names, unit, most in _CLOCK_PARTS:
            name = next((str(name) for name in frame if names.fullmatch(str(name))), None)
            if name is None or not (counts := as_numbers(frame[name])).isin(range(most + 1)).all():
                break
            if not _divides(times, counts):
                break
            times, used = (times + counts * unit).dt.as_unit("us"), [*used, name]
    return times.rename(str(days.name)), used


def _within_years(years: "pd.Series[int]", cells: "pd.Series[Any]") -> "pd.Series[Any] | None":
    kind = next((k for k, names in _PART_NAMES.items() if names.fullmatch(str(cells.name))), None)
    if kind is None:
        return None
    if kind == "w":
        weeks = as_numbers(cells.astype(str).str.lstrip("Ww"))
        return _mondays(years, weeks) if weeks.isin(range(54)).all() else None
    counts_months = kind == "m" and as_numbers(cells).max() == 12  # a period may be anything
    prefix = kind if holds_numbers(cells) and (kind == "q" or counts_months) else ""
    months = _month_numbers(prefix + cells.astype(str).str.removesuffix(".0"))
    return None if months.isna().any() else _first_days(years, months)


def _mondays(years: "pd.Series[int]", weeks: "pd.Series[float]") -> "pd.Series[Any]":
    """Return each week's Monday by ISO's rule.

    Other rules give other years a 53rd week, so weeks without a break are simply counted.
    """
    fourth = _first_days(years, 1) + pd.Timedelta(days=3)  # which is always in the first week
    mondays = fourth + pd.to_timedelta(7 * (weeks - 1) - fourth.dt.day_of_week, unit="D")
    distinct, places = np.unique(100 * years + weeks, return_inverse=True)
    earlier, later = distinct[:-1], distinct[1:]
    is_new_year = (earlier % 100 >= 52) & (later == earlier // 100 * 100 + 101)
    if not ((later == earlier + 1) | is_new_year).all():
        return mondays
    back = pd.to_timedelta(7 * (len(distinct) - 1 - places), unit="D")
    return pd.Series(mondays.iloc[places.argmax()] - back, years.index)


def _first_years(cells: "pd.Series[Any]") -> "pd.Series[Any] | None":
    """Return the first year of each span such as 2001-02, if the column holds such spans."""
    span = r"^(?:FY ?)?(\d{4}) ?[-/–] ?(?:\d\d)?(\d\d)$"
    if not re.match(span, str(cells.iloc[0])):
        return None
    parts = cells.str.extract(span).astype("float64")
    is_next = ((parts[0] + 1) % 100 == parts[1]) | (cells == "")
    if is_next.mean() < 0.9 or parts[0].nunique() < 3:  # a few may be words under the table
        return None
    return cells.str.replace(span, r"\1", regex=True)


def _decimal(cells: "pd.Series[Any]") -> "pd.Series[Any] | None":
    """Return the dates of years such as 2019.25, if they are months or quarters in a row."""
    if not _YEARS[0] <= as_numbers(cells.head(1)).iloc[0] <= _YEARS[1]:
        return None
    months = np.floor(12 * as_numbers(cells).to_numpy() + 0.1)  # they are rounded, or mid-month
    steps = np.diff(np.unique(months))
    if np.isnan(months).any() or len(steps) < 3 or np.median(steps) not in (1, 3):
        return None
    if np.mean(steps == np.median(steps)) < 0.9 or len(np.unique(months)) < cells.nunique():
        return None
    years = pd.Series(months // 12, cells.index)
    return _first_days(years, months % 12 + 1).rename(str(cells.name))


def _is_unix_time(cells: "pd.Series[Any]") -> bool:
    if cells.name != "column 1":
        return False
    numbers = as_numbers(cells)
    steps = numbers.diff().dropna()
    is_steady = len(steps) > 2 and steps.median() != 0 and (steps == steps.median()).mean() > 0.6
    low, high = _SECONDS_SINCE_1970
    return is_steady and any(numbers.between(low * n, high * n).all() for n in (1, 1000))


def _month_numbers(cells: "pd.Series[Any]") -> "pd.Series[float]":
    """Return the number of the month that `March`, `M03` or `Q2` starts in."""
    short = cells.str.lower().str.replace(r"^([mq])0", r"\1", regex=True)
    return short.str.replace(r"^([a-z]{3})[a-z]*\.?$", r"\1", regex=True).map(_MONTH_OF)


def _first_days(years: "pd.Series[Any]", months: Any) -> "pd.Series[Any]":
    return pd.to_datetime(pd.DataFrame({"year": years, "month": months, "day": 1}))
