"""What people write in a cell beside its number, or in its place: units, flags and sentinels."""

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
_SENTINELS_ABOVE = (9999, 9999.9, 99999, 999999)
_FAR = 3  # times the range of the other values


def without_given(cells: "pd.Series[Any]", missing: Sequence[str]) -> "pd.Series[Any]":
    """The column with the cells that the user calls missing made empty."""
    numbers = pd.to_numeric(pd.Series(missing), errors="coerce").dropna()
    if is_typed(cells):
        return cells.mask(cells.isin(numbers))
    return cells.mask(cells.isin(missing) | pd.to_numeric(cells, errors="coerce").isin(numbers), "")


def without_suffixes(cells: "pd.Series[Any]") -> tuple["pd.Series[Any]", str] | None:
    """The column without its unit, its flags or its K and M, and a note. None if it has none."""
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


def sentinel(values: "pd.Series[float]") -> float | None:
    """A number such as −9999 that stands for "no value", if one lies far from all the others."""
    for mark, sign in ((values.min(), -1), (values.max(), 1)):
        if mark in (_SENTINELS if sign < 0 else _SENTINELS_ABOVE):
            others = values[values != mark].dropna()
            nearest = others.min() if sign < 0 else others.max()
            if len(others) and abs(mark - nearest) > _FAR * np.ptp(others.to_numpy()):
                return float(mark)
    return None
