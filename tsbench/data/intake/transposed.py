"""Reads files that have a series in each row, with the times across the header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake.dates import could_be_dates
from tsbench.data.intake.faults import listed
from tsbench.data.intake.numbers import holds_numbers

TIME, VALUE = "time", "value"
_LEAST_DATES, _LEAST_YEARS, _LEAST_COUNTERS = 3, 4, 8
_YEAR = re.compile(r"(?:YR?)?((?:1[7-9]|2[01])\d\d)(?: \[YR\d{4}\])?")
_COUNTER = re.compile(r"(?i)((?:d|day|t|w|wk|week|m|month|p|period|step|v|f)?[ _]?)(\d+)")
_WORDED_YEAR = re.compile(r"(\D+[ _.]|[^\W\d]{2,})((?:1[7-9]|2[01])\d\d)")
_WORDED_COUNTER = re.compile(r"(?i)(\D+[ _](?:day|wk|week|month|period|step)[ _]?)(\d+)")
_SAMPLE = 50
_TOTAL = re.compile(r"(?i)\b(total|sum|average|avg|mean|ytd|change|growth)\b")
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class TimeHeader:
    """The times in a header.

    Attributes:
        labels: How many columns stand before them.
        times: Each one as a cell of a time column would hold it.
        pattern: How to write a later one in the same way, for `format`.
        has_words: Whether each starts with the same words, as in `Units 2001`.
    """

    labels: int
    times: list[str]
    pattern: str
    has_words: bool = False

    def name(self, time: Any) -> str:
        """Spell a time as the header would."""
        return self.pattern.format(time).removesuffix(" 00:00:00")


@dataclass(frozen=True)
class Transposed:
    """A table whose labels come first and whose other columns are times, and how to read it.

    Attributes:
        time_column: The time column of the table from `to_long`.
        series_columns: The series columns of that table; None to detect them.
        revision: See `Panel`.
    """

    frame: pd.DataFrame
    time_header: TimeHeader
    time_column: str
    series_columns: tuple[str, ...] | None
    notes: list[str]
    revision: int

    def to_long(self) -> pd.DataFrame:
        """Return the same cells as a long table: the labels, then `TIME` and `VALUE`."""
        frame, times, start = self.frame, self.time_header.times, self.time_header.labels
        rows = np.tile(np.arange(len(frame)), len(times))
        long = frame.iloc[rows, :start].reset_index(drop=True).rename(columns=_as_label)
        cells = [column for _, column in frame.iloc[:, start:].items()][: len(times)]
        if len({column.dtype.kind in "iuf" for column in cells}) > 1:
            cells = [column.astype(str).mask(column.isna(), "") for column in cells]
        long[TIME] = pd.Series(times, dtype=str).repeat(len(frame)).reset_index(drop=True)
        long[VALUE] = pd.concat(cells, ignore_index=True)
        return long.set_axis(pd.RangeIndex(1, len(long) + 1))

    def locate(self, message: str) -> str:
        """Rewrite a message about the long table to name the file's own row and column."""

        def in_file(found: re.Match[str]) -> str:
            step, row = divmod(int(found[1]) - 1, len(self.frame))
            is_value = found[2] == repr(VALUE)
            column = (
                repr(self.frame.columns[self.time_header.labels + step]) if is_value else found[2]
            )
            return f"Row {self.frame.index[row]} of column {column}"

        return re.sub(r"^Row (\d+) of column ('.*?')", in_file, message)


def by_series(frame: pd.DataFrame) -> Transposed | None:
    """Describe a table that has a series in each row. Return None for any other."""
    below = [[*map(str, row)] for row in frame.head(_SAMPLE).to_numpy(dtype=object)]
    if not (time_header := header_times([*frame.columns], below)):
        return None
    frame = frame.iloc[:, _labels_first([*frame.columns])]
    frame = frame[(frame.notna() & (frame != "")).any(axis=1)]
    notes = ["turned, since each row is a series and the times run across the header"]
    labels = [str(name) for name in frame.columns[: time_header.labels]]
    totals = [name for name in labels if _TOTAL.search(name) and holds_numbers(frame[name])]
    if 0 < len(totals) < len(labels):
        notes.append(f"left out, as a summary of each row: {listed(totals)}")
        frame, labels = frame.drop(columns=totals), [n for n in labels if n not in totals]
    keys = _keys(frame, labels)
    # Fractions, such as latitudes, tell rows apart but are poor names.
    names = [name for name in labels if not _holds_fractions(frame[name])]
    better = _keys(frame, names) if names and not frame.duplicated(names).any() else keys
    revision = 3 if time_header.has_words or better != keys else 2
    time_header = replace(time_header, labels=len(labels))
    return Transposed(frame, time_header, TIME, tuple(map(_as_label, better)), notes, revision)


def _keys(frame: pd.DataFrame, labels: list[str]) -> list[str]:
    return [name for name in labels if frame[name].is_unique][:1] or labels


def _holds_fractions(cells: "pd.Series[Any]") -> bool:
    return bool((pd.to_numeric(cells, errors="coerce") % 1 > 0).mean() > 0.5)


def header_times(header: Sequence[str], below: Sequence[Sequence[str]]) -> TimeHeader | None:
    """Return the times that a header ends in, if the rows below are named and not dated."""
    order = _labels_first(header)
    names = [header[place] for place in order]
    if len(names) <= _LEAST_DATES or not re.search(r"\d", names[-1]):
        return None
    time_header = _years(names) or _counters(names) or _dates(names) or _worded(names)
    if not (time_header and time_header.labels and below):
        return None
    columns = [pd.Series([row[place] for row in below]) for place in order[: time_header.labels]]
    if any(could_be_dates(cells).mean() > 0.5 for cells in columns):
        return None
    is_named = any(not cells.str.fullmatch(_NUMBER).any() for cells in columns)
    if time_header.has_words and not is_named:
        return None
    # Numbered columns beside numbers alone are far more often channels than steps.
    return time_header if is_named or not _COUNTER.fullmatch(names[-1]) or _has_id(names) else None


def _labels_first(header: Sequence[str]) -> list[int]:
    """Order the columns so that words at the end come first, and drop nameless ones there."""
    places = list(range(len(header)))
    while places and re.fullmatch(r"|column \d+|Unnamed: \d+", header[places[-1]]):
        places.pop()
    end = len(places)
    while end and not re.search(r"\d", header[end - 1]):
        end -= 1
    return places[end:] + places[:end]


def _as_label(name: str) -> str:
    return f"{name} label" if name in (TIME, VALUE) else name


def _has_id(names: list[str]) -> bool:
    is_id = re.fullmatch(r"(?i)(.*[\W_])?id|item|store|sku|series", names[0])
    return bool(is_id and (not names[-1].isdecimal() or _YEAR.fullmatch(names[-1])))


def _years(names: list[str]) -> TimeHeader | None:
    found = _last_matches(_YEAR, names)
    steps = np.diff([int(match[1]) for match in found])
    if len(found) < _LEAST_YEARS or not ((steps > 0).all() or (steps < 0).all()):
        return None
    return TimeHeader(len(names) - len(found), [match[1] for match in found], "{}")


def _counters(names: list[str]) -> TimeHeader | None:
    found = _last_matches(_COUNTER, names)
    if len(found) == len(names):  # as in V1, V2, …, where the first holds the names
        found = found[1:]
    in_turn = (np.diff([int(match[2]) for match in found]) == 1).all()
    if len(found) < _LEAST_COUNTERS or not in_turn or len({match[1] for match in found}) > 1:
        return None
    return TimeHeader(len(names) - len(found), [match[2] for match in found], found[0][1] + "{}")


def _worded(names: list[str]) -> TimeHeader | None:
    for pattern in (_WORDED_YEAR, _WORDED_COUNTER):
        found = _last_matches(pattern, names)
        in_turn = (np.diff([int(match[2]) for match in found]) > 0).all()
        if len(found) >= _LEAST_YEARS and in_turn and len({match[1] for match in found}) == 1:
            words, times = found[0][1].replace("{", "{{").replace("}", "}}"), [m[2] for m in found]
            return TimeHeader(len(names) - len(found), times, words + "{}", has_words=True)
    return None


def _dates(names: list[str]) -> TimeHeader | None:
    count = int(could_be_dates(pd.Series(names[::-1])).cummin().sum())
    if count < _LEAST_DATES:
        return None
    is_month = re.fullmatch(r"\d{4}-\d\d", names[-1])
    return TimeHeader(len(names) - count, names[-count:], "{:%Y-%m}" if is_month else "{}")


def _last_matches(pattern: re.Pattern[str], names: list[str]) -> list[re.Match[str]]:
    found = []
    for name in reversed(names):
        if not (match := pattern.fullmatch(name)):
            break
        found.append(match)
    return found[::-1]
