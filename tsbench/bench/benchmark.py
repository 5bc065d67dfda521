"""One model, trained alone and set beside the models of a table."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tsbench.bench.cells import FitCommand, Selection, name_in_tables
from tsbench.bench.grid import Grid, GridCell, Row, grid_of, lookback_notes
from tsbench.bench.leaderboard import Board, Leaderboard
from tsbench.bench.names import model_title
from tsbench.bench.reproduction import Reproduction, Results
from tsbench.bench.results import with_other_tests
from tsbench.bench.specs import FAIR, PAPERS, Column, Table, find_table, paper
from tsbench.console import notice
from tsbench.errors import TsbenchError
from tsbench.runs.own_model import check_own_model
from tsbench.runs.placement import on_device_of
from tsbench.runs.record import Record
from tsbench.sweep.plan import Plan
from tsbench.sweep.scheduler import ExecutorOptions, run_plan

DEFAULT_TABLE = "csformer/table12"  # the field's usual look-back of 96, with the most rivals


class Benchmark:
    """What to train for a model, and the table that shows how it did.

    Args:
        model: Its name, its file, its class path or its class.
        against: A table's name, or `fair`.
        selection: Its seeds and flags are the model's alone, and its models are the rivals.
        runs: The folder of runs.
        configs: Config files for the model.
        quick: Shorten the model's runs.
    """

    def __init__(
        self,
        model: str | type,
        against: str,
        selection: Selection,
        runs: Path,
        configs: Sequence[str] = (),
        quick: bool = False,
    ) -> None:
        self.model, self.runs = name_in_tables(model), runs
        self.label = model_title(self.model)
        if "data.horizon" in selection.flags:
            raise TsbenchError("A table has its own horizons. Choose among them with --horizons.")
        rivals = replace(selection, seeds=(), flags={})
        own = replace(selection, models=(), added=())
        self.own: Reproduction | Leaderboard
        self.rivals: Reproduction | Leaderboard
        if against.lower() == FAIR:
            if quick:
                raise TsbenchError("A shortened ranking would mislead. Leave out --quick.")
            self.own = Leaderboard(replace(own, models=["naive"], flags={}), runs)
            self.own.enter_alone(self.model, self.label, selection.flags, configs)
            self.rivals = Leaderboard(rivals, runs)
        else:
            table = find_table(against)
            alone = replace(table, columns=[self._column(table, selection, configs)])
            self.own = Reproduction(alone, replace(own, flags={}), runs, quick)
            self.rivals = Reproduction(table, rivals, runs)
            self.runs = self.own.runs
        self.records: dict[FitCommand, Record] = {}

    def plan(self, shard: tuple[int, int] = (0, 1)) -> Plan:
        """The model's runs that are still to be made. A fault of the model is raised now."""
        plan = self.own.plan(shard)
        if not (plan.jobs or plan.finished) and plan.blocked:
            raise TsbenchError(next(iter(plan.blocked.values())))
        for config in {job.config.dataset: job.config for job in reversed(plan.jobs)}.values():
            with on_device_of(config) as device:
                check_own_model(config, config.make_data(), device)
        return plan

    def train(
        self,
        execution: ExecutorOptions,
        deadline: float = math.inf,
        shard: tuple[int, int] = (0, 1),
    ) -> dict[str, str]:
        """Make those runs. Return why any failed, by run id."""
        plan = self.plan(shard)
        for reason in dict.fromkeys(plan.blocked.values()):
            notice(f"Left out: {reason}")
        follow_up = self.own.follow_up if isinstance(self.own, Leaderboard) else None
        return run_plan(plan, self.runs, execution, deadline, follow_up)

    def results(self, failures: dict[str, str]) -> Results | list[Board]:
        """The model's cells and the rivals', together. This also fills `records`."""
        if isinstance(self.own, Leaderboard) and isinstance(self.rivals, Leaderboard):
            others = [entry for entry in self.rivals.entries if entry.label != self.label]
            self.own.entries = [*self.own.entries, *others]
            boards = self.own.boards(failures)
            standings = (s for b in boards for s in b.standings if s.entry.label == self.label)
            self.records = {run: r for s in standings for run, r in s.found.records.items()}
            return boards
        assert isinstance(self.own, Reproduction) and isinstance(self.rivals, Reproduction)
        own, rivals = self.own.results(failures, self.rivals.cells), self.rivals.results()
        self.records = {run: r for result in own.cells for run, r in result.records.items()}
        # One of ours, with nothing changed, is not its own rival.
        made = {run.config.id for result in own.cells for run in result.cell.runs}
        kept = [r for r in rivals.cells if not (r.cell.runs and r.cell.runs[0].config.id in made)]
        table = replace(rivals.table, columns=[*own.table.columns, *rivals.table.columns])
        return replace(own, table=table, cells=with_other_tests([*own.cells, *kept], quote=True))

    def grid(self, results: Results | list[Board]) -> Grid:
        """Those results as a table, in which the model is the first column."""
        if isinstance(results, Results):
            grid = grid_of(results, quote=True)
            table = results.table
            source = f"{paper(table.paper).title}'s {table.number}" if table.paper in PAPERS else ""
            grid.title = f"{self.label} beside the models of {source or table.title}"
            return grid
        rows = [Row(board.dataset, str(board.horizon), _cells_of(board)) for board in results]
        labels = list(dict.fromkeys([self.label, *(label for row in rows for label in row.cells)]))
        grid = Grid(f"{self.label} on the fair leaderboard", ("mse", "mae"), labels, rows)
        grid.add_averages()
        grid.notes = ["Validation chose each look-back.", *lookback_notes(grid)]
        return grid

    def _column(self, table: Table, selection: Selection, configs: Sequence[str]) -> Column:
        if table.added_column is None or "mse" not in table.metrics:
            raise TsbenchError(
                f"{table.name} takes no other models. Try --against {DEFAULT_TABLE}."
            )
        keys = dict(table.added_column)
        keys["set"] = keys.get("set", {}) | selection.flags
        keys["configs"] = [*keys.get("configs", ()), *configs]
        # A look-back in the user's config wins over the table's.
        if any("lookback" in file.get("data", {}) for file in FitCommand(configs, {}).files):
            keys.pop("lookback", None)
        return Column(self.label, self.model, added=True, **keys)


def _cells_of(board: Board) -> dict[str, GridCell]:
    return {
        standing.entry.label: GridCell(
            {metric: standing.value(metric) for metric in ("mse", "mae")},
            "shipped" if standing.found.shipped else "own",
            frozenset([standing.records[0].lookback]),
            standing.leak,
            other_test=standing.other_test,
            warnings=standing.warnings,
            trained=bool(standing.records[0].epochs),
        )
        for standing in board.standings
    }
