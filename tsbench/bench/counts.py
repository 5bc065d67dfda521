"""A cell's parameters and memory. Those of the papers' tables are stored, to be quick to view."""

import json
from collections.abc import Collection
from dataclasses import replace
from functools import cache

from tsbench.bench.cells import Cell
from tsbench.files import SHIPPED

COUNTS = SHIPPED / "benchmarks" / "counts.json"  # `make docs` writes it


def counts_of(cell: Cell, metrics: Collection[str]) -> dict[str, float]:
    """Return the figures by metric. They are counted afresh if the model's class is loaded."""
    config, column = cell.runs[0].config, cell.column
    if not config.model_info.imported and (stored := _read().get(key_of(cell, metrics))):
        return stored
    from tsbench.sweep import cost
    from tsbench.training.forecaster import count_parameters

    model = cost.skeleton(config, column.channels).get_submodule(column.part)
    counts: dict[str, float] = {"params": count_parameters(model)}
    if "memory" in metrics and (footprint := cost.footprint(config, column.channels)):
        counts["memory"] = footprint.megabytes
    return counts


def key_of(cell: Cell, metrics: Collection[str]) -> str:
    """Return the name under which a cell's figures are stored. Every seed has the same."""
    column, name = cell.column, replace(cell.runs[0].config, seed=0).name
    words = [name, column.part, column.channels, "memory" in metrics and "memory"]
    return " ".join(str(word) for word in words if word)


@cache
def _read() -> dict[str, dict[str, float]]:
    counts: dict[str, dict[str, float]] = json.loads(COUNTS.read_bytes())
    return counts
