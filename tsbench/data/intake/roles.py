"""Finds the columns that give a row's time and name its series."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake.dates import could_be_dates, is_clock, read_dates
from tsbench.data.intake.faults import first_row
from tsbench.data.intake.numbers import as_numbers, holds_numbers, is_missing, is_typed
from tsbench.data.intake.options import ReadOptions
from tsbench.errors import TsbenchError, unknown

_TIME_NAMES = re.compile(
    r"(?i)d[st]|ts?|(date.?)?time(.?stamp)?|date|datum|fecha|data|zeit|epoch|unix.?time"
    r"|year|month|week|day|period|step|index"
)
_SERIES_NAMES = re.compile(r"(?i)(.*[\W_])?id|series|item|store|sku|symbol|ticker|station|variable")
_UNNAMED = re.compile(r"column \d+|Unnamed: \d+|index")
_DATE_PARTS = ("year", "month", "day", "hour", "minute")
_MONTH_DOT_YEAR = r"(0?[1-9]|1[0-2])\.(1[89]|20)\d\d"
_COUNTER_NAMES = re.compile(r"(?i)no\.?|nr\.?|n|#|id|idx|row|num(ber)?|instant|seq|(row|time).?\w+")
_PART_NAMES = re.compile(
    r"(?i)ye?a?r|quarter|mo?nth|week.*|(is.?)?weekend|day.*|dow|h(ou)?r|minute"
)
_FISCAL_NAMES = re.compile(r"(?i)((fiscal|financial|fy).?)?(year|quarter|qtr|month|week)")
_FLAG_NAMES = re.compile(r"(?i).*holiday.*|(.*[\W_])?flag")
_MOST_YEAR_ERROR = 0.13  # a decimal year may stand for the middle of a quarter
_SAMPLE, _HEAD, _FOOTER_ROWS = 50, 5000, 10
_MOST_CODES = 3  # columns of numbers that together name a series
_EXCEL_DAYS = (20_000, 70_000)  # from 1954 to 2091


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Return the file's own spelling of names in any letter case. Refuse one that it lacks."""
    own = {str(name).casefold(): str(name) for name in frame}
    for name in names:
        if name.casefold() not in own:
            raise unknown("column", name, frame.columns)
    return list(dict.fromkeys(name if name in frame else own[name.casefold()] for name in names))


def time_columns(frame: pd.DataFrame, named: str | None) -> list[str]:
    """Name the time column and any that hold further parts of the time, if there are any."""
    if named is not None and named not in frame and named.lower() == "none":
        return []
    named = require_columns(frame, [named])[0] if named else None
    samples = {str(name): _sample(cells) for name, cells in frame.items()}
    texts = [name for name, cells in samples.items() if len(cells) and not holds_numbers(cells)]
    dated = [named] if named else [name for name in texts if _holds_dates(samples[name])]
    if dated:
        main = next((name for name in dated if _TIME_NAMES.fullmatch(name)), dated[0])
        clocks = [n for n in texts if frame[n].dtype.kind != "M" and is_clock(samples[n]).all()]
        if frame[main].is_unique:  # then a clock is not needed, and may well be a duration
            clocks = [n for n in clocks if _TIME_NAMES.fullmatch(n) or samples[n].nunique() == 1]
        whole_days = not samples[main].astype(str).str.contains(r"[1-9]\d?:|:\d?[1-9]").any()
        return [main, *clocks[:1]] if whole_days and main not in clocks else [main]
    by_part = {name.lower(): name for name in samples}
    if "year" in by_part and "month" in by_part:
        return [by_part[part] for part in _DATE_PARTS if part in by_part]
    numbered = (
        n for n in samples if len(samples) > 1 and n not in texts and _is_timeline(frame, n)
    )
    # Times that cannot be read are a fault, not text: the rows may well be newest first.
    unread = (name for name in texts if _TIME_NAMES.fullmatch(name) and frame[name].is_unique)
    return [*numbered, *unread][:1]


def footer(times: "pd.Series[str]") -> pd.Index:
    """Return the numbers of the last rows, as far as their time column holds words."""
    end = times.tail(_FOOTER_ROWS)
    words = end.str.match(r"[^\d]*$|\W*[^\W\d]{4,}[^\d]{8}") & (end != "") & ~could_be_dates(end)
    return words.index[words[::-1].cummin()[::-1].astype(bool)]


def is_row_number(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column only counts the rows, as a DataFrame's index does."""
    name = str(cells.name)
    if not (_UNNAMED.fullmatch(name) or name.lower() in ("t", "time")):
        return False
    numbers = np.sort(as_numbers(cells).to_numpy())
    gaps = np.diff(numbers)
    return bool(
        len(gaps) and 0 <= numbers[0] <= 1 and 0 < gaps[0] <= 1 and np.allclose(gaps, gaps[0])
    )


def helper_columns(values: pd.DataFrame, times: "pd.Series[Any]") -> list[str]:
    """Name the columns that only count the rows, or restate a part of the date."""
    parts = _date_parts(times.iloc[:_HEAD]) if times.dtype.kind == "M" else []

    def is_helper(name: str, head: np.ndarray) -> bool:
        if _COUNTER_NAMES.fullmatch(name) and (np.abs(np.diff(head)) == 1).all():
            return True
        if parts and _FISCAL_NAMES.fullmatch(name) and _counts_in_cycles(head):
            return True
        restates = any(np.abs(head - part).max() < _MOST_YEAR_ERROR for part in parts[:1])
        restates |= any((head == part).all() for part in parts[1:])
        return restates and bool(len(np.unique(head)) > 2 or _PART_NAMES.fullmatch(name))

    heads = values.iloc[:_HEAD].items()
    return [str(name) for name, head in heads if is_helper(str(name), head.to_numpy())]


def flag_columns(values: pd.DataFrame) -> list[str]:
    """Name the columns of 0 and 1 that are called a flag or a holiday."""
    names = (str(name) for name in values if _FLAG_NAMES.fullmatch(str(name)))
    return [name for name in names if values[name].dropna().isin((0, 1)).all()]


def _counts_in_cycles(values: np.ndarray) -> bool:
    """Tell whether values only stay, move by one or start again, as fiscal quarters do."""
    moves = np.abs(np.diff(values))
    return bool(np.isin(moves, (0, 1, np.ptp(values), np.ptp(values) - 1)).all() and moves.any())


def _date_parts(times: "pd.Series[Any]") -> list[np.ndarray]:
    """Return the year with decimals, and then every whole part of the date."""
    at = times.dt
    parts = [at.year + (at.day_of_year - 1) / 365.25]
    parts += [at.year, at.quarter, at.month, at.day, at.day_of_year, at.hour, at.minute]
    parts += [at.isocalendar().week, at.day_of_week >= 5]
    parts += [(at.day_of_week + shift) % 7 + base for shift in (0, 1, 2) for base in (0, 1)]
    return [part.to_numpy("float64") for part in parts]


def names_things(cells: "pd.Series[Any]") -> bool:
    """Return whether a column gives each row a short name of its own, as in a list of countries."""
    if is_typed(cells) or holds_numbers(cells) or len(cells) < 3 or not cells.is_unique:
        return False
    return bool(cells.str.len().median() < 40 and not is_clock(cells).any())


def read_times(frame: pd.DataFrame, options: ReadOptions) -> tuple["pd.Series[Any]", list[str]]:
    """Return each row's time stamp or step number from the time columns, and notes."""
    main = frame.iloc[:, 0]
    if (missing := is_missing(main)).any():
        raise TsbenchError(
            f"Row {first_row(missing)} of column {main.name!r} has no time. "
            "Add it, or drop the row."
        )
    if frame.shape[1] == 1 and main.dtype.kind == "M":
        return pd.to_datetime(main).dt.as_unit("us"), []
    if frame.shape[1] == 1 and (numbers := _whole_numbers(main)).notna().all():
        return _from_numbers(numbers.astype("int64"), options)
    parts = [cells.astype(str) for _, cells in frame.items()]
    if str(main.name).lower() == "year" and len(parts) > 1:
        given = {str(cells.name).lower(): cells for cells in parts}
        text = given["year"] + "-" + given.get("month", "1") + "-" + given.get("day", "1")
        minute = given["minute"].str.zfill(2) if "minute" in given else "00"
        text = text + " " + given.get("hour", "0") + ":" + minute
    else:
        text = parts[0].str.removesuffix(" 00:00:00") + " " + parts[1] if parts[1:] else parts[0]
    return read_dates(text.rename(str(main.name)), options.date_order, options.time_zone)


def joined_in_time(frames: list[pd.DataFrame], options: ReadOptions) -> pd.DataFrame | None:
    """Join tables with one header, less their footers, if each covers a span of time of its own."""
    try:
        if len(frames) < 2 or not (when := time_columns(frames[0], options.time_column)):
            return None
        bodies = [rows.drop(footer(rows[when[0]][rows[when[0]] != ""])) for rows in frames]
        joined = pd.concat(bodies, ignore_index=True)
        is_dated = joined[when[0]] != ""
        times = read_times(joined.loc[is_dated, when], options)[0]
    except TsbenchError:
        return None
    tables = np.repeat(np.arange(len(bodies)), [len(rows) for rows in bodies])[is_dated]
    spans = times.groupby(tables).agg(["min", "max"]).sort_values("min")
    follow = len(spans) > 1 and (spans["min"] > spans["max"].shift()).iloc[1:].all()
    return joined if follow else None


def series_columns(
    frame: pd.DataFrame, times: "pd.Series[Any] | None", named: tuple[str, ...] | None
) -> list[str]:
    """Name the columns that tell the series of a long file apart. A wide file has none."""
    if named is not None:
        return require_columns(frame, named)
    if times is None:
        ids = (str(name) for name in frame if _SERIES_NAMES.fullmatch(str(name)))
        return [
            name for name in ids if not holds_numbers(frame[name]) and _could_label(frame[name])
        ][:1]
    repeats = int(times.duplicated().sum())
    if repeats < len(times) / 4:
        return ["unique_id"] if "unique_id" in frame else []
    labels = [str(name) for name, cells in frame.items() if _could_label(cells)]
    labels.sort(key=lambda name: not _SERIES_NAMES.fullmatch(name))
    texts = [
        name for name in labels if _SERIES_NAMES.fullmatch(name) or not holds_numbers(frame[name])
    ]
    codes = [name for name in labels if name not in texts]

    def tell_apart(keys: list[str]) -> bool:  # a few true repeats must not hide the layout
        return bool(pd.concat([frame[keys], times], axis=1).duplicated().sum() <= repeats / 20)

    # One column, else several together.
    for keys in [*([name] for name in texts), texts, *([name] for name in codes)]:
        if keys and tell_apart(keys):
            return keys
    # Enough numbers tell any rows apart, so these must also come back at most of the times.
    for keys in ([*texts, *codes[:count]] for count in range(1, min(len(codes), _MOST_CODES) + 1)):
        if len(keys) < frame.shape[1] and tell_apart(keys):
            return keys if 2 * len(times) > frame.groupby(keys).ngroups * times.nunique() else []
    return []


def series_apart(frame: pd.DataFrame, times: "pd.Series[Any]") -> list[str]:
    """Find the column that names the series of a long file in which they share few times."""
    for name, cells in frame.items():
        is_named = bool(_SERIES_NAMES.fullmatch(str(name)))
        if not ((is_named or not holds_numbers(cells)) and _could_label(cells)):
            continue
        # Without a telling name, the times must start anew with each label.
        in_blocks = (cells != cells.shift()).sum() == cells.nunique()
        in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
        if is_named or (in_blocks and not in_order):
            return [str(name)]
    return []


def _sample(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    spread = cells.iloc[:: 1 + len(cells) // _SAMPLE]
    return spread[~is_missing(spread)]


def _holds_dates(sample: "pd.Series[Any]") -> bool:
    return sample.dtype.kind == "M" or bool(could_be_dates(sample).mean() >= 0.5)


def _whole_numbers(cells: "pd.Series[Any]") -> "pd.Series[float]":
    numbers = as_numbers(cells)
    return numbers.where((numbers % 1 == 0) & (numbers.abs() < 2.0**63))


def _is_timeline(frame: pd.DataFrame, name: str) -> bool:
    """Tell whether a column of numbers is the time, from its name or its place and steps."""
    by_name, is_first = bool(_TIME_NAMES.fullmatch(name)), name == frame.columns[0]
    if not (by_name or is_first):
        return False
    cells = frame[name]
    if not is_typed(cells):  # without words under the table
        cells = cells[cells != ""]
        cells = cells.drop(footer(cells))
    sample = _sample(cells)
    if _whole_numbers(sample).isna().any():
        text = sample.astype(str)
        months = text.str.split(".").str[0].nunique()  # an exchange rate such as 1.2019 has one
        return bool(text.str.fullmatch(_MONTH_DOT_YEAR).all() and months > 2)
    if len(numbers := _whole_numbers(cells).dropna()) < 2:
        return False
    gaps = np.diff(np.unique(numbers))
    steady = bool(len(gaps)) and bool(np.mean(gaps == np.median(gaps)) > 0.6)
    in_order = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    if by_name:
        return (steady or _are_packed_dates(numbers)) and (
            in_order or name.lower() not in ("data", "t", "index", "day", "month", "week")
        )
    counts = bool((gaps == 1).all()) and (
        numbers.min() in (0, 1) or numbers.between(1000, 2200).all()
    )
    return bool(in_order and numbers.is_unique and (counts or _are_packed_dates(numbers)))


def _are_packed_dates(numbers: "pd.Series[Any]") -> bool:
    """Tell whether numbers are dates such as 202401, 20240131 or 202401312359."""
    if not any(numbers.between(1700 * 100**n, 2200 * 100**n).all() for n in range(1, 6)):
        return False
    return bool(could_be_dates(numbers.drop_duplicates().astype("int64").astype(str)).all())


def _from_numbers(
    numbers: "pd.Series[int]", options: ReadOptions
) -> tuple["pd.Series[Any]", list[str]]:
    if _are_packed_dates(numbers):
        return read_dates(numbers.astype(str), None, options.time_zone)
    for unit, scale in (("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)):
        if numbers.between(10**8 * scale, 5 * 10**9 * scale).all():
            stamps = pd.to_datetime(numbers, unit=unit, utc=True).dt.as_unit("us")  # type: ignore[call-overload]
            return stamps, [f"times in {unit} since 1970"]
    if re.fullmatch("(?i)date|datum|ds", str(numbers.name)) and numbers.between(*_EXCEL_DAYS).all():
        days = pd.to_datetime(numbers, unit="D", origin="1899-12-30")
        return days, ["dates as Excel's day numbers"]
    return numbers, []


def _could_label(cells: "pd.Series[Any]") -> bool:
    if cells.dtype.kind == "M" or not 1 < cells.nunique() <= len(cells) / 2:
        return False
    return not holds_numbers(cells) or bool(_whole_numbers(_sample(cells)).notna().all())
