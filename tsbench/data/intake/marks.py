"""Handles units and flags beside a number, and codes that stand for a missing value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake.numbers import is_missing, is_typed

_SAMPLE = 200
_SUFFIXED = r"^(?P<number>[-+−$€£]*[\d.,]*\d)(?P<suffix>\s*[^\d\s.,][^\d]{0,10}[23]?)?$"
_MULTIPLES = {"K": "e3", "k": "e3", "M": "e6", "B": "e9", "bn": "e9", "T": "e12"}
_FLAGS = r" [bdefnpsu]{1,2}|\s?\*+"  # Eurostat's, for provisional, estimated and so on
_UNIT = r"\s+\S+|[°µ]\S*|[kMGm]?(?:Wh?|V|A|Hz|Pa)|kg|[kcm]m|ms"
_SENTINELS = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_SENTINELS_ABOVE = (9999, 9999.9, 32767, 65535, 99999, 999999)
_FAR = 3  # times the range of the other values
_LEAST_REPEATS, _LEAST_OTHERS = 3, 10  # of an unusual code; distinct values beside it


def without_given(cells: "pd.Series[Any]", missing: Sequence[str]) -> "pd.Series[Any]":
    """Empty the cells that the user calls missing."""
    numbers = pd.to_numeric(pd.Series(missing), errors="coerce").dropna()
    if is_typed(cells):
        return cells.mask(cells.isin(numbers))
    return cells.mask(cells.isin(missing) | pd.to_numeric(cells, errors="coerce").isin(numbers), "")


def without_suffixes(cells: "pd.Series[Any]") -> tuple["pd.Series[Any]", str] | None:
    """Return the column without its unit, its flags or its K and M, and a note; or else None."""
    if is_typed(cells):
        return None
    sample = cells.iloc[:: 1 + len(cells) // _SAMPLE]
    if sample[~is_missing(sample)].str.match(_SUFFIXED).mean() < 0.9:
        return None
    if not cells.str.contains(r"\d\s*[^\d\s.,%$€£¥)+-]+[23]?$").any():
        return None
    parts = cells.str.extract(_SUFFIXED)
    number, suffix = parts["number"].fillna(cells), parts["suffix"].fillna("")
    found = pd.Series(suffix[parts["number"].notna()].unique())
    given, name = found[found != ""], repr(cells.name)
    if given.empty:
        return None
    if given.isin(_MULTIPLES).all():
        exponents = suffix.map(_MULTIPLES).fillna("")
        return number + exponents, f"{', '.join(given)} in {name} read as thousands, millions…"
    if len(given) < len(found) and given.str.fullmatch(_FLAGS).all():
        return number, f"flags such as {given.iloc[0].strip()!r} in {name} left out"
    if len(found) == 1 and given.str.fullmatch(_UNIT).all():
        return number, f"{name} is in {given.iloc[0].strip()}"
    return None


def is_per_cent(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column's numbers are written with a per cent sign."""
    return not is_typed(cells) and bool(cells.tail(_SAMPLE).str.endswith("%").any())


def sentinel(values: np.ndarray) -> tuple[float, bool] | None:
    """Find a number far from all others that may stand for "no value", and say if it surely does.

    It surely does if it is a usual code such as −9999, or the only negative value. Any other
    that repeats could also be real, as a fixed rent is among daily payments.
    """
    values, unusual = values[~np.isnan(values)], None
    for mark in (values.min(), values.max()) if len(values) else ():
        others = values[values != mark]
        if not len(others) or np.abs(others - mark).min() <= _FAR * np.ptp(others):
            continue
        if mark in (_SENTINELS if mark < others[0] else _SENTINELS_ABOVE):
            return float(mark), True
        repeats = len(values) - len(others)
        if mark and repeats >= _LEAST_REPEATS and len(np.unique(others)) >= _LEAST_OTHERS:
            unusual = float(mark), bool(mark < 0 <= others.min())
    return unusual
