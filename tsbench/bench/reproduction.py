"""One table against one folder of runs: what is left to do, and what there is to show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from tsbench.bench.cells import COUNTED, Cell, Selection, cells_of
from tsbench.bench.results import CellResult, Status, judge, with_other_tests
from tsbench.bench.specs import Table
from tsbench.bench.store import Store

if TYPE_CHECKING:
    from tsbench.sweep.plan import Plan


@dataclass(frozen=True)
class Results:
    """A table's cells, row by row, and the folder that they were read from."""

    table: Table
    cells: list[CellResult]
    runs: Path
    quick: bool = False


class Reproduction:
    """The selected cells of a table, whole or in a quick pass."""

    def __init__(self, table: Table, selection: Selection, runs: Path, quick: bool = False) -> None:
        table = table.with_models(selection.added_models)
        self.table, self.trains = table, not set(table.metrics) <= COUNTED
        self.quick = quick and self.trains
        self.runs = runs
        self.cells = cells_of(table, selection)
        self.departure = self._departure(selection)
        self.reasons: dict[str, str] = {}
        if self.quick:
            from tsbench.bench.quick import quick_folder, shorten

            self.runs = quick_folder(runs, table)
            self.cells, too_large = shorten(table, self.cells)
            self.reasons = {
                r.config.id: r.config.unavailable_reason() or why for r, why in too_large.items()
            }

    def plan(self, shard: tuple[int, int] = (0, 1)) -> "Plan":
        """The runs that are still to be made."""
        from tsbench.sweep.plan import make_plan

        configs = [run.config for cell in self.cells for run in cell.runs if self.trains]
        plan = make_plan((c for c in configs if c.id not in self.reasons), self.runs, shard)
        plan.blocked = self.reasons = self.reasons | plan.blocked
        return plan

    def results(
        self, failures: dict[str, str] | None = None, rivals: Sequence[Cell] = ()
    ) -> Results:
        """The table as the folder has it now. Its added models are to stand beside `rivals` too."""
        store = Store(self.runs, self.reasons, failures)
        dropping = {
            (cell.dataset, cell.horizon): cell
            for cell in reversed([*self.cells, *rivals])
            if cell.column.last_batch == "dropped" and cell.parts and not self.quick
        }
        cells = []
        for cell in self.cells:
            beside = dropping.get((cell.dataset, cell.horizon)) if cell.column.added else None
            cells.append(judge(self.table, cell, store, self.departure, beside))
        return Results(self.table, with_other_tests(cells), self.runs, self.quick)

    def _departure(self, selection: Selection) -> tuple[Status, str] | None:
        if self.quick:
            return "shortened", ""
        if not selection.flags:
            return None
        recipes = cells_of(self.table, replace(selection, flags={}))
        changed = {
            flag
            for cell, recipe in zip(self.cells, recipes, strict=True)
            for run, unchanged in zip(cell.runs, recipe.runs, strict=True)
            for flag in run.config.departures(unchanged.config)
        }
        return ("altered", f"not the recipe's {', '.join(sorted(changed))}") if changed else None
