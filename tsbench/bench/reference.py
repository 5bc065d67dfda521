"""The published score that belongs beside a single run."""

from dataclasses import dataclass

from tsbench.bench.cells import Cell, Selection, cells_of
from tsbench.bench.specs import PAPERS, Table, paper
from tsbench.runs.config import Config
from tsbench.runs.record import Record


@dataclass(frozen=True)
class Reference:
    """A cell of the model's own paper, and the flags in which a run departs from its recipe."""

    table: Table
    cell: Cell
    differences: list[str]

    def scores(self, record: Record) -> dict[str, float]:
        """A run's MSE and MAE, on the windows and steps that the paper scored."""
        scores = {"mse": record.mse, "mae": record.mae, **record.other_metrics}
        if self.cell.column.last_batch == "dropped":
            scores |= record.without_last_batch or {}
        suffix = f"_first_{self.cell.horizon}" if self.table.first_steps else ""
        return {metric: scores[metric + suffix] for metric in ("mse", "mae")}


def find_reference(config: Config) -> Reference | None:
    """The cell that the run fills, whatever its seed; else the nearest in the main table."""
    if config.model_name not in PAPERS:
        return None
    own = paper(config.model_name)
    for table in dict.fromkeys([own.main, *own.tables.values()]):
        for reference in _references(table, config):
            if not reference.differences:
                return reference

    def distance(reference: Reference) -> tuple[int, int]:
        return len(reference.differences), len(reference.cell.column.configs)

    return min(_references(own.main, config), key=distance, default=None)


def _task(config: Config) -> object:
    return config.model_args.get("task")


def _references(table: Table, config: Config) -> list[Reference]:
    if config.dataset not in table.datasets:
        return []
    horizons = table.horizons_of(config.dataset)
    # Such a table's rows are all read from one longer forecast; the first stands for them.
    horizon = horizons[0] if table.first_steps else config.horizon
    if table.first_steps and config.data_args.get("protocol") != "whole_window":
        return []  # its numbers mean nothing under the standard protocol
    cells = cells_of(table, Selection(datasets=[config.dataset])) if horizon in horizons else []
    return [
        Reference(table, cell, [flag for flag in differences if flag != "seed_everything"])
        for cell in cells
        if cell.column.model == config.model_name and cell.horizon == str(horizon)
        if "mse" in cell.published and _task(cell.runs[0].config) == _task(config)
        for differences in [config.differences(cell.runs[0].config)]
    ]
