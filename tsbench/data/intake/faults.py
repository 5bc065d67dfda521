"""Builds error messages that point at a cell."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from tsbench.errors import TsbenchError


def first_row(where: "pd.Series[bool]") -> int:
    """Return the number of the first row where something is true."""
    return int(where.index[int(where.to_numpy().argmax())])


def refuse(cells: "pd.Series[Any]", bad: "pd.Series[bool]", fault: str) -> None:
    """Raise an error that names the first of a column's bad cells, if there is one."""
    if count := int(bad.sum()):
        row = first_row(bad)
        more = f" It is the first of {count:,}." if count > 1 else ""
        cell = str(cells.loc[row])[:60]
        raise TsbenchError(f"Row {row} of column {cells.name!r} holds {cell!r}, {fault}.{more}")


def listed(names: Sequence[str], most: int = 6) -> str:
    """Return the first few names, in quotes."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
