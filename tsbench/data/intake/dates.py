"""Reads time stamps from text."""

import re
from collections.abc import Iterable
from datetime import timezone
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from tsbench.data.intake.faults import first_row, refuse
from tsbench.data.intake.options import DateOrder
from tsbench.data.intake.spacing import find_spacing
from tsbench.errors import TsbenchError, unknown

_STAMP = (
    r"^(?P<date>.*?)"
    r"(?:[ T,_]+(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AaPp]\.?[Mm]\.?)?"
    r"|\d{1,2}\s*[AaPp][Mm])"
    r"\s*(?P<zone>Z|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?|[A-Z]{3,4})?)?$"
)
_PACKED_CLOCKS = (
    (r"^(\d{8})T?(\d\d)(\d\d)(\d\d)(Z?)$", r"\1 \2:\3:\4\5"),
    (r"^(\d{8})T?(\d\d)(\d\d)(Z?)$", r"\1 \2:\3\4"),
    (r"^(\d{8})T?(\d\d)$", r"\1 \2:00"),
)
_ORDERS: dict[DateOrder, tuple[str, ...]] = {
    "dmy": ("%d-%m-%Y", "%d-%m-%y"),
    "mdy": ("%m-%d-%Y", "%m-%d-%y"),
    "ymd": ("%y-%m-%d",),
}
_UNAMBIGUOUS = (
    *("%Y-%m-%d", "%Y-%m", "%m-%Y", "%G-w%V-%u", "%Y-%b-%d", "%Y-%b"),
    *("%d-%b-%Y", "%b-%d-%Y", "%d-%b-%y", "%b-%d-%y", "%b-%Y", "%b-%y"),
)
_RESPELLINGS = (
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b", ""),
    (r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", r" \1 "),
    (r"(\d)(st|nd|rd|th)\b", r"\1"),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"^(\d{4})m?(\d\d)$", r"\1-\2"),
    (r"^(\d{4})\W?w(\d\d?)$", r"\1-w\2-1"),
    (r"^(q[1-4])\W*(\d{4})$", r"\2\1"),
    *((rf"^(\d{{4}})\W?q{quarter + 1}$", rf"\1-{3 * quarter + 1}") for quarter in range(4)),
    (r"[\s./,年月日-]+", "-"),
)
_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S%p", "%I:%M%p", "%I%p")
_UTC = ("Z", "UTC", "GMT")


def could_be_dates(cells: "pd.Series[Any]") -> "pd.Series[bool]":
    """Mark the cells that are a time stamp in some spelling."""
    parts = _parts(cells)
    formats = [*_UNAMBIGUOUS, *(form for forms in _ORDERS.values() for form in forms)]
    return _parse(_respelled(parts["date"]), formats).notna() & _clock(parts["clock"]).notna()


def is_clock(cells: "pd.Series[Any]") -> "pd.Series[bool]":
    """Mark the cells that are a time of day."""
    return cells.str.fullmatch(r"(?i)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?(\s*[ap]m)?")


def read_dates(
    cells: "pd.Series[Any]", order: DateOrder | None, zone: str | None
) -> tuple["pd.Series[pd.Timestamp]", list[str]]:
    """Return the time stamps, with a zone if the text gives offsets, and notes for the user."""
    codes, distinct = pd.factorize(cells)
    parts = _parts(pd.Series(distinct, index=cells.index[np.unique(codes, return_index=True)[1]]))
    clock = _clock(parts["clock"])
    _refuse_days_without_a_year(dates := _respelled(parts["date"]), cells)
    readings = _readings(dates, order)
    best = max(int(dates.notna().sum()) for dates in readings.values())
    readings = {name: dates + clock for name, dates in readings.items() if dates.count() == best}
    unread = next(iter(readings.values())).isna()
    refuse(
        cells,
        unread,
        "not a time that can be read. Correct it, or take the rows as even steps with "
        "--data.time_column none",
    )
    order_used, notes = _choose(readings, cells)
    stamps = _with_offsets(readings[order_used], parts["zone"], zone, cells)
    return stamps.iloc[codes].set_axis(cells.index).rename(str(cells.name)), notes


def in_zone(
    stamps: "pd.Series[pd.Timestamp]", zone: str, is_repeat: "pd.Series[bool]"
) -> "pd.Series[pd.Timestamp]":
    """Put the stamps in a named zone. If clocks go back, a repeated stamp is the later hour."""
    if zone not in available_timezones():
        raise unknown("time zone", zone, sorted(available_timezones()))
    if stamps.dt.tz is not None:
        return stamps.dt.tz_convert(ZoneInfo(zone))
    earlier = (is_repeat != (stamps.iloc[0] <= stamps.iloc[-1])).to_numpy()
    placed = stamps.dt.tz_localize(ZoneInfo(zone), ambiguous=earlier, nonexistent="NaT")
    refuse(stamps, placed.isna(), f"which clocks in {zone} skip. Check --data.time_zone")
    return placed


def _refuse_days_without_a_year(dates: "pd.Series[Any]", cells: "pd.Series[Any]") -> None:
    """Refuse `Jan 02` if `Jan 03` follows. If February follows, it means January 2002."""
    months = dates.str[:3]
    is_short = dates.str.fullmatch(r"[a-z]{3}-[0-3]?\d").all()
    if is_short and months.nunique() > 1 and (months == months.shift()).mean() > 0.5:
        raise TsbenchError(
            f"Column {cells.name!r} holds days without a year, such as {cells.iloc[0]!r}. Add "
            "the year; or, if the oldest comes first, take the rows as even steps with "
            "--data.time_column none."
        )


def _parts(cells: "pd.Series[Any]") -> pd.DataFrame:
    for packed, spelled in _PACKED_CLOCKS:
        cells = cells.str.replace(packed, spelled, regex=True)
    return cells.str.extract(_STAMP).fillna("")


def _respelled(dates: "pd.Series[Any]") -> "pd.Series[Any]":
    dates = dates.str.lower()
    for pattern, replacement in _RESPELLINGS:
        dates = dates.str.replace(pattern, replacement, regex=True)
    return dates.str.strip("-")


def _parse(texts: "pd.Series[Any]", formats: Iterable[str]) -> "pd.Series[pd.Timestamp]":
    """Parse each text by the first of the formats that fits it."""
    codes, distinct = pd.factorize(texts)
    words = distinct.to_numpy(dtype=object)
    stamps = np.full(len(words), np.datetime64("NaT", "us"))
    left = np.flatnonzero(~distinct.isin(["now", "today"]))  # pandas would take those
    for form in formats:
        if len(left := left[np.isnat(stamps[left])]):
            stamps[left] = pd.to_datetime(words[left], format=form, errors="coerce").as_unit("us")
    return pd.Series(stamps[codes], texts.index)


def _clock(texts: "pd.Series[Any]") -> "pd.Series[pd.Timedelta]":
    texts = texts.str.upper().str.replace(r"\s|\.?(M)\.?", r"\1", regex=True).str.replace(",", ".")
    end_of_day = texts.str.fullmatch("24:00(:00)?")
    since_midnight = _parse(
        texts.mask(end_of_day | (texts == ""), "00:00"), _CLOCKS
    ) - pd.Timestamp("1900")
    return since_midnight.mask(end_of_day, pd.Timedelta(days=1))


def _readings(dates: "pd.Series[Any]", order: DateOrder | None) -> dict[str, "pd.Series[Any]"]:
    """Return the dates under each order of day and month that is allowed."""
    sure = _parse(dates, _UNAMBIGUOUS)
    if sure.notna().all():
        return {"": sure}
    return {o: sure.fillna(_parse(dates, _ORDERS[o])) for o in ([order] if order else _ORDERS)}


def _choose(
    readings: dict[str, "pd.Series[Any]"], cells: "pd.Series[Any]"
) -> tuple[str, list[str]]:
    """Choose the only possible order of day and month, or the only one that gives even steps."""
    first, *others = readings
    differing = [name for name in others if not readings[name].equals(readings[first])]
    if not differing:
        return first, [f"dates in the order {first}"] if first else []
    even = [name for name in (first, *differing) if _is_even(readings[name])]
    if len(even) == 1:
        return even[0], [f"dates in the order {even[0]}, the only one that spaces them evenly"]
    row = first_row(readings[first] != readings[differing[0]])
    flags = " or ".join(f"--data.date_order {name}" for name in readings)
    raise TsbenchError(
        f"Row {row} of column {cells.name!r} holds {cells.loc[row]!r}, and no row shows which "
        f"number is the day and which the month. Give {flags}."
    )


def _is_even(stamps: "pd.Series[Any]") -> bool:
    times = pd.DatetimeIndex(stamps.unique()).sort_values()
    grid = find_spacing(times)[1]
    return grid is not None and len(grid) == len(times) and bool(times.isin(grid).all())


def _with_offsets(
    wall: "pd.Series[Any]", zones: "pd.Series[Any]", named: str | None, cells: "pd.Series[Any]"
) -> "pd.Series[Any]":
    """Convert stamps to the newest one's UTC offset. A name such as CST is no offset."""
    minutes = zones.map({zone: _minutes(zone) for zone in zones.unique()}).astype("float64")
    if minutes.isna().all():
        if not named:
            changing = (zones != zones.iloc[0]) & (zones.nunique() > 1)
            refuse(
                cells,
                changing,
                "in a zone of another name. Give --data.time_zone, as in Europe/Berlin",
            )
        return wall
    refuse(cells, minutes.isna(), "without the offset from UTC that other rows have. Add it")
    newest = timezone(pd.Timedelta(minutes=float(minutes.iloc[wall.argmax()])))
    if wall.dt.time.nunique() == 1:  # days, which a change of the clock does not move
        return wall if named else wall.dt.tz_localize(newest)
    return (wall - pd.to_timedelta(minutes, unit="min")).dt.tz_localize("UTC").dt.tz_convert(newest)


def _minutes(zone: str) -> float:
    if not (found := re.search(r"([+-])(\d\d):?(\d\d)?", zone)):
        return 0 if zone in _UTC else np.nan
    minutes = 60 * int(found[2]) + int(found[3] or 0)
    return (minutes if found[1] == "+" else -minutes) if minutes < 24 * 60 else np.nan
