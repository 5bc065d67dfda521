"""The papers' own numbers."""

import csv
from functools import cache
from typing import Any, NamedTuple

from tsbench.files import SHIPPED


class Number(NamedTuple):
    """One printed figure: a row of a file in benchmarks/published/."""

    table: str
    model: str
    variant: str
    dataset: str
    lookback: int | None
    horizon: str
    metric: str
    value: float
    note: str


@cache
def numbers(paper: str) -> list[Number]:
    """Every figure of a paper."""
    path = SHIPPED / "benchmarks" / "published" / f"{paper}.csv"
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return [_number(row) for row in csv.DictReader(file)]


def _number(row: dict[str, Any]) -> Number:
    row["table"], row["value"] = f"table{row['table']}", float(row["value"])
    row["lookback"] = int(row["lookback"]) if row["lookback"] else None
    return Number(**row)


@cache
def by_cell(paper: str) -> dict[tuple[str, str, str, str, str], list[Number]]:
    """A paper's figures by table, model, variant, dataset and horizon."""
    cells: dict[tuple[str, str, str, str, str], list[Number]] = {}
    for n in numbers(paper):
        cells.setdefault((n.table, n.model, n.variant, n.dataset, n.horizon), []).append(n)
    return cells
