"""The counted figures behind the papers' claims, stored so that viewing them needs no PyTorch."""

import json
from functools import cache

from tsbench.bench.cells import Cell
from tsbench.files import SHIPPED

COUNTS = SHIPPED / "benchmarks" / "counts.json"  # `make docs` writes it


def key_of(cell: Cell, metric: str) -> str:
    """Return the name under which a cell's count is stored."""
    return f"{metric} of {cell.runs[0].config.name}{cell.column.part}, {cell.column.channels}"


def stored_count(cell: Cell, metric: str) -> float | None:
    """Return that count, unless the cell's model is loaded and so can be counted afresh."""
    return None if cell.runs[0].config.model_info.imported else _read().get(key_of(cell, metric))


@cache
def _read() -> dict[str, float]:
    counts: dict[str, float] = json.loads(COUNTS.read_bytes())
    return counts
