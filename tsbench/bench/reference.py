"""The published score that belongs beside a single run."""

from collections.abc import Iterator
from dataclasses import dataclass

from tsbench.bench.cells import Cell, Selection, matching_cells
from tsbench.bench.results import comparable_scores
from tsbench.bench.specs import PAPERS, Table, paper
from tsbench.config.config import Config
from tsbench.runs.record import Record


@dataclass(frozen=True)
class Reference:
    """A cell of a paper, and the flags in which a run departs from its recipe."""

    table: Table
    cell: Cell
    differences: list[str]

    def scores(self, record: Record) -> dict[str, float]:
        """A run's MSE and MAE, on the windows and steps that the paper scored."""
        return comparable_scores(self.table, self.cell, record)


def find_reference(config: Config) -> Reference | None:
    """The cell that the run fills, whatever its seed; else the nearest in a paper's main table.

    A model's own paper comes first, and is the only one with cells that are merely near.
    """
    own = config.model_name
    near: list[Reference] = []
    for name in sorted(PAPERS, key=lambda name: name != own):
        main = paper(name).main
        for table in dict.fromkeys([main, *paper(name).tables.values()]):
            for reference in _references(table, config):
                if not reference.differences:
                    return reference
                if table is main and (name == own or own not in PAPERS):
                    near.append(reference)
    return min(near, key=lambda r: (len(r.differences), len(r.cell.column.configs)), default=None)


def _references(table: Table, config: Config) -> Iterator[Reference]:
    if config.dataset not in table.datasets or table.average == "only":
        return
    if table.rows_are_steps and config.data_args.get("protocol") != "whole_window":
        return  # its numbers mean nothing under the standard protocol
    # Such a table's rows are all read from one longer forecast; the first stands for them.
    horizon = table.horizons_of(config.dataset)[0] if table.rows_are_steps else config.horizon
    for cell in matching_cells(
        table, [config.model_name], [config.dataset], [horizon], Selection()
    ):
        if cell.horizon == str(horizon) and "mse" in cell.published and len(cell.parts[0]) == 1:
            recipe = cell.runs[0].config
            if recipe.model_args.get("task") == config.model_args.get("task"):
                yield Reference(table, cell, config.departures(recipe))
