"""The two sides of a claim on its cells: their runs, and the gaps that their records give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tsbench.bench.cells import Cell, Selection
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.results import CellResult, judge
from tsbench.bench.significance import Gap, Scores, period_gap, seed_gap
from tsbench.bench.specs import Column, Table
from tsbench.bench.store import Store
from tsbench.config.config import Config
from tsbench.errors import TsbenchError
from tsbench.runs.record import Record
from tsbench.runs.same_test import Test, difference

Side = list[CellResult]  # one column, on each of the claim's cells


@dataclass(frozen=True)
class Outcome:
    """What the records say. `sides` starts with the column that is said to be better.

    Attributes:
        sides: Empty if not even the first seed is complete.
        reason: Why some runs have no record, if so.
    """

    metric: str
    sides: Sequence[Side] = ()
    reason: str = ""

    @property
    def results(self) -> list[CellResult]:
        """Every cell of every side."""
        return [result for side in self.sides for result in side]

    @property
    def seeds(self) -> int:
        """The number of seeds of each side; 0 if the figures are counted."""
        results = [result for result in self.results if result.records]
        return min((result.ours[self.metric].count for result in results), default=0)

    @property
    def has_interval(self) -> bool:
        """Whether every seed is there, and their luck can be measured or there is none."""
        is_trained = any(map(_is_trained, self.sides))
        return not self.reason and (self.seeds > 1 or not is_trained)

    def gaps(self, as_in_the_paper: bool = False) -> list[Gap]:
        """Return the gap to each rival, on every test window or on those that the paper kept."""

        def scores(side: Side) -> Scores:
            values = [
                (as_in_the_paper and result.compared(self.metric)) or result.ours[self.metric]
                for result in side
            ]
            return Scores([value.by_seed or [value.mean] for value in values], _is_trained(side))

        return [seed_gap(scores(self.sides[0]), scores(side)) for side in self.sides[1:]]

    def period_gaps(self) -> list[Gap] | None:
        """Return those gaps for any test period, or None if the records cannot tell."""
        # A record follows only its own MSE along the test period.
        for result in self.results:
            mses = [record.mse for record in _at_its_steps(result)]
            if not mses or mses != list(result.ours[self.metric].by_seed):
                return None
        model, *rivals = ([_at_its_steps(r) for r in side] for side in self.sides)
        gaps = [gap for rival in rivals if (gap := period_gap(model, rival))]
        return gaps if len(gaps) == len(rivals) else None


def _at_its_steps(result: CellResult) -> list[Record]:
    """Return the cell's records, with the MSE of the steps that the cell scores."""
    steps = result.cell.steps[0]
    return [
        replace(one, mse=steps.score(one.scores, "mse") or 0.0, mse_by_span=one.spans(steps))
        for one in result.records.values()
    ]


def _is_trained(side: Side) -> bool:
    return any(result.is_trained for result in side)


class Matchup:
    """Some columns of a table, on the selected rows and at the selected seeds.

    Columns that are only quoted, or that have different tests, are refused.
    """

    def __init__(
        self, table: Table, columns: Sequence[Column], metric: str, selection: Selection, runs: Path
    ) -> None:
        self.table = replace(table, columns=columns, average="never", published_only=False)
        self.metric, self.selection, self.runs = metric, selection, runs
        self.reproduction = Reproduction(self.table, selection, runs)
        cells = self.reproduction.cells
        self.sides = [[cell for cell in cells if cell.column is column] for column in columns]
        self.places = list(dict.fromkeys((cell.dataset, cell.horizon) for cell in cells))
        for column, side in zip(columns, self.sides, strict=True):
            if not side[0].parts:
                raise TsbenchError(f"{column.label} is only quoted, and a verdict needs its runs.")
        for row in zip(*self.sides, strict=True):
            tests = [[_planned_test(part[0][0].config) for part in cell.parts] for cell in row]
            if unlike := _unlike(row, tests):
                raise TsbenchError(unlike)

    def outcome(self, store: Store) -> Outcome:
        """Return the outcome of as many of the first seeds as are complete.

        Seeds count only in their order, and a failed run stops the count, so none can be picked.
        """
        reason = ""
        for seeds in range(len(self.selection.seeds), 0, -1):
            sides = [[self._result(cell, seeds, store) for cell in side] for side in self.sides]
            missing = [r for side in sides for r in side if self.metric not in r.ours]
            if not missing:
                for row in zip(*sides, strict=True):
                    if unlike := _unlike([r.cell for r in row], [r.tests for r in row]):
                        return Outcome(self.metric, reason=unlike)
                return Outcome(self.metric, sides, reason)
            failed = [result for result in missing if result.reason.startswith("failed")]
            first = (failed or missing)[0]
            seed = self.selection.seeds[seeds - 1]
            reason = f"{first.cell.column.label}, seed {seed}: {first.reason}"
            if failed:
                break
        return Outcome(self.metric, reason=reason)

    def _result(self, cell: Cell, seeds: int, store: Store) -> CellResult:
        parts = [[candidate[:seeds] for candidate in part] for part in cell.parts]
        return judge(self.table, replace(cell, parts=parts), store)


def _planned_test(config: Config) -> Test:
    """Return the test that a run will have."""
    settings, task = config.data_args, config.model_args.get("task", "forecast")
    sample = settings.get("eval_windows") or config.trainer.get("limit_test_batches")
    return Test.of(config.dataset, config.test_digest, settings, task, sample)


def _unlike(row: Sequence[Cell], tests: Sequence[Sequence[Test]]) -> str:
    """Say which cell of a row has another test than the first, if any has."""
    for cell, own in zip(row, tests, strict=True):
        if unlike := difference(own, tests[0]):
            first = row[0].column.label
            return f"{cell.column.label} cannot be compared with {first}: its test has {unlike}."
    return ""
