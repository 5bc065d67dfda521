"""Reads numbers from columns of text."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tsbench.console import shell_words
from tsbench.data.intake.faults import refuse
from tsbench.data.intake.options import DecimalMark
from tsbench.errors import TsbenchError

_MISSING = (
    *("", "-", "–", "—", "--", "?", ".", "..", "...", "…", ":", ": c", ": z", "*", "**", "***"),
    *("****", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "unavailable", "unknown"),
)
SMALLEST, LARGEST = 1e-150, 1e150  # beyond these, a square is 0 or infinite
_SAMPLE, _MOST_MARKS = 400, 3
_NO_NUMBER = "not a finite number. Correct or empty the cell"
_SPACES = "[ \u00a0\u202f\u2009'’]"


def _pattern(decimal: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d\d\d?)*{group}\d\d\d)"
    return rf"[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?"


_PATTERNS: dict[DecimalMark, str] = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


def is_typed(cells: "pd.Series[Any]") -> bool:
    """Return whether a column came as numbers or times, not as text."""
    return cells.dtype.kind in "iufM"


def as_numbers(cells: "pd.Series[Any]") -> "pd.Series[float]":
    """Return the cells as float64, with NaN for any that is not a plain number."""
    return pd.to_numeric(cells, errors="coerce").astype("float64")


def is_missing(cells: "pd.Series[Any]") -> "pd.Series[bool]":
    """Mark the cells that are empty, or hold a usual word for that, such as N/A."""
    return cells.isna() if is_typed(cells) else cells.str.lower().isin(_MISSING)


def holds_numbers(cells: "pd.Series[Any]") -> bool:
    """Return whether half or more of a column's filled cells are numbers."""
    if is_typed(cells):
        return cells.dtype.kind != "M" and bool(cells.notna().any())
    sample = cells.iloc[:: 1 + len(cells) // _SAMPLE]
    for part in (sample, cells):  # the whole only if the sample is empty
        if len(filled := part[~is_missing(part)]):
            return _plain(filled) is not None or bool(
                _tidy(filled).str.fullmatch("|".join(_PATTERNS.values())).mean() >= 0.5
            )
    return False


def read_numbers(
    frame: pd.DataFrame, decimal: DecimalMark | None, point_is_decimal: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns as float64, with NaN for an empty cell, and notes for the user."""
    texts = {str(name): cells for name, cells in frame.items() if cells.dtype.kind not in "iuf"}
    plain = {name: _plain(cells) for name, cells in texts.items()}
    notes: list[str] = []
    if (
        decimal == "comma"
        or not (point_is_decimal or decimal)
        or any(v is None for v in plain.values())
    ):
        tidy = {name: _tidy(cells.mask(is_missing(cells), "")) for name, cells in texts.items()}
        marks = dict.fromkeys(tidy, decimal) if decimal else _marks(tidy, point_is_decimal)
        plain = {name: _parse(texts[name], cells, marks[name]) for name, cells in tidy.items()}
        if "comma" in marks.values():
            notes.append("decimal commas")
    columns = {
        name: plain[str(name)] if name in plain else cells.to_numpy("float64", na_value=np.nan)
        for name, cells in frame.items()
    }
    values = pd.DataFrame(columns, index=frame.index)
    for name, column in values.items():
        refuse(frame[name], column.abs() == np.inf, _NO_NUMBER)
        refuse(frame[name], column.abs() > LARGEST, f"above {LARGEST:g}. Use a larger unit")
    return values, notes


def _plain(cells: "pd.Series[Any]") -> np.ndarray | None:
    """Return the numbers, if every cell is empty or written as a program would write it."""
    try:
        return np.asarray(pa.array(cells.mask(cells == "")).cast(pa.float64()), dtype=np.float64)
    except pa.ArrowInvalid:
        return None


def _tidy(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Remove currency signs, per cent signs and spaces between thousands, and use a plain minus."""
    for pattern, replacement in (
        (f"{_SPACES}?[$€£¥%]{_SPACES}?", ""),
        ("^[−–]", "-"),
        (r"^\((.+)\)$", r"-\1"),
        (r"^([\d.,]+)-$", r"-\1"),
        (rf"{_SPACES}(\d\d\d)\b", r"\1"),
    ):
        cells = cells.str.replace(pattern, replacement, regex=True)
    return cells


def _marks(columns: dict[str, "pd.Series[Any]"], point_is_decimal: bool) -> dict[str, DecimalMark]:
    """Find each column's decimal mark. An ambiguous column takes that of the other columns."""
    marks: dict[str, DecimalMark] = {}
    ambiguous: dict[str, pd.Series[Any]] = {}
    for name, cells in columns.items():
        point, comma = (cells.str.fullmatch(pattern) for pattern in _PATTERNS.values())
        if (point != comma).any():
            marks[name] = "point" if point.sum() >= comma.sum() else "comma"
        else:
            ambiguous[name] = cells[point & cells.str.contains("[.,]")]
    seen = set(marks.values())
    for name, cells in ambiguous.items():
        usual = not seen and point_is_decimal and not cells.str.contains(",").any()
        if len(cells) and len(seen) != 1 and not usual:
            raise TsbenchError(
                f"Row {cells.index[0]} of column {name!r} holds {cells.iloc[0]!r}, which may be "
                "in the thousands or have three decimals. Say which mark is the decimal one: "
                "--data.decimal point or --data.decimal comma."
            )
        marks[name] = next(iter(seen)) if len(seen) == 1 else "point"
    return marks


def _parse(given: "pd.Series[Any]", tidy: "pd.Series[Any]", mark: DecimalMark) -> np.ndarray | None:
    if (bad := (tidy != "") & ~tidy.str.fullmatch(_PATTERNS[mark])).any():
        marks = given[bad].unique()
        flag = shell_words(["--data.missing", ",".join(marks[:_MOST_MARKS])])
        is_mark = len(marks) <= _MOST_MARKS and not any("," in mark for mark in marks)
        refuse(given, bad, _NO_NUMBER + (f", or take it as a gap with {flag}" if is_mark else ""))
    group, decimal = ",." if mark == "point" else ".,"
    return _plain(tidy.str.replace(group, "").str.replace(decimal, ".").str.removeprefix("+"))
