"""What the records in a folder say about each cell, and how that compares with the paper."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean, stdev
from typing import Literal

from tsbench.bench.cells import COUNTED, Candidate, Cell, FitCommand
from tsbench.bench.counts import counts_of
from tsbench.bench.specs import Table
from tsbench.bench.store import Store
from tsbench.errors import TsbenchError
from tsbench.metrics import ALL_STEPS, METRICS
from tsbench.runs.record import Record, leak_among, warnings_among
from tsbench.runs.same_test import Test, difference, most_common

Status = Literal[
    "reproduced", "close", "off", "too low", "measured", "altered", "shortened", "quoted", "missing"
]
VERDICTS: tuple[Status, ...] = ("reproduced", "close", "off", "too low")
REPRODUCED, CLOSE, TOO_LOW = 0.02, 0.05, -0.05
ERRORS = tuple(METRICS)  # the metrics in which the lowest wins


def verdict(ours: float, paper: float) -> Status:
    """How an MSE compares with the paper's. One far below it suggests another protocol."""
    gap = round(ours / paper - 1, 9)
    if gap < TOO_LOW:
        return "too low"
    return "reproduced" if gap <= REPRODUCED else "close" if gap <= CLOSE else "off"


@dataclass(frozen=True)
class Value:
    """A figure of ours: the mean over seeds, with their sample deviation and count."""

    mean: float
    deviation: float | None = None
    count: int = 1
    by_seed: Sequence[float] = field(default=(), compare=False)

    @classmethod
    def of(cls, by_seed: list[float]) -> "Value":
        """Summarise one figure per seed."""
        deviation = stdev(by_seed) if len(by_seed) > 1 else None
        return cls(fmean(by_seed), deviation, len(by_seed), by_seed)


@dataclass(frozen=True)
class CellResult:
    """A cell as it stands.

    Attributes:
        ours: By metric, on every test window.
        without_last_batch: The same without the short last batch, where the paper may drop it.
        reason: Why the cell or one of its figures is missing, or why it gets no verdict.
        records: The runs behind the figures.
        shipped: Whether those are the records that ship with tsbench, not the user's.
        drops_last_batch: Whether `without_last_batch` is what compares with the table's figures.
        tests: For each part of the cell, what those records were scored on.
        other_test: How its test differs from that of its row, which then leaves it unranked.
    """

    cell: Cell
    status: Status
    ours: dict[str, Value] = field(default_factory=dict)
    without_last_batch: dict[str, Value] = field(default_factory=dict)
    reason: str = ""
    records: dict[FitCommand, Record] = field(default_factory=dict)
    shipped: bool = False
    drops_last_batch: bool = False
    tests: Sequence[Test] = ()
    other_test: str = ""

    @property
    def unlike_the_paper(self) -> str:
        """How the test behind our figures differs from the paper's, if it does."""
        if not self.tests:
            return ""
        theirs = self.cell.published_tests
        if not self.cell.published:  # no paper has fixed more than the file
            theirs = [replace(t, data=p.data) for t, p in zip(self.tests, theirs, strict=True)]
        return difference(self.tests, theirs)

    @property
    def warnings(self) -> list[str]:
        """What the runs have to say about their scores."""
        return warnings_among(self.records.values())

    @property
    def leak(self) -> str | None:
        """How the model may have seen what it was scored on, if so."""
        return leak_among(self.records.values())

    @property
    def is_trained(self) -> bool:
        """Whether another seed would give other figures."""
        return any(record.epochs for record in self.records.values())

    def compared(self, metric: str) -> Value | None:
        """Our figure on the test windows that the paper used."""
        dropped = self.without_last_batch if self.drops_last_batch else {}
        return dropped.get(metric) or self.ours.get(metric)


def judge(
    table: Table,
    cell: Cell,
    store: Store,
    departure: tuple[Status, str] | None = None,
    beside: Cell | None = None,
) -> CellResult:
    """The cell as the store has it.

    Args:
        departure: The status and reason for runs that are not the table's own recipes.
        beside: For an added model, a cell of its row that leaves out the last test batch. The
            added one is then scored on the same windows.
    """
    if not cell.parts:
        reason = "" if cell.published else "no legible figure in the paper"
        return CellResult(cell, "quoted" if cell.published else "missing", reason=reason)
    if set(table.metrics) <= COUNTED:
        return _counted(table, cell, departure)
    found = store.own_or_shipped(lambda look_up: look_up(cell.runs))
    if not found.records:
        return CellResult(cell, "missing", reason=found.reason)

    for first, *others in cell.parts:
        for other in others:
            tests = [found.records[candidate[0]].scored_on for candidate in (other, first)]
            if unlike := difference(tests[:1], tests[1:]):
                reason = f"validation cannot choose, since one candidate has {unlike}"
                return CellResult(cell, "missing", reason=reason)

    def validation(candidate: Candidate) -> float:
        return fmean(found.records[run].validation for run in candidate)

    chosen = [min(part, key=validation) for part in cell.parts]
    records = {run: found.records[run] for candidate in chosen for run in candidate}
    scored, rule = records, cell.column.last_batch
    if beside:
        sizes = {run.config.horizon: run.config.data_args["batch_size"] for run in beside.runs}
        scored = {r: store.in_batches_of(sizes[one.horizon], r, one) for r, one in records.items()}
        rule = "dropped"
    by_seed = [[scored[run] for run in runs] for runs in zip(*chosen, strict=True)]
    result = _measured(table, cell, by_seed, rule)
    counted = _counted(table, cell, None) if COUNTED & set(table.metrics) else result
    result = replace(
        result,
        ours=result.ours | counted.ours,
        records=records,
        shipped=found.shipped,
        tests=[r.scored_on.over(steps) for r, steps in zip(by_seed[0], cell.steps, strict=False)],
    )
    if not departure and (unlike := result.unlike_the_paper):
        departure = "altered", f"its test has {unlike}"
    mse, printed = result.compared("mse"), cell.published.get("mse")
    judged: Status = verdict(mse.mean, printed.value) if mse and printed else "measured"
    remark = max(record.partial_batch_note for record in records.values())
    if absent := [metric for metric in table.metrics if metric not in result.ours]:
        remark = counted.reason or _why_absent(cell, absent)
    status, reason = departure or (judged, remark)
    return replace(result, status=status, reason=reason)


def _why_absent(cell: Cell, metrics: list[str]) -> str:
    reason = f"its runs have no {', '.join(metrics)}"
    if cell.steps[0] != ALL_STEPS and set(metrics) & set(ERRORS):
        reason += f" {cell.steps[0]}; {how_to_get_steps(cell)}"
    return reason


def how_to_get_steps(cell: Cell) -> str:
    """Say what gives a cell's runs the scores at its steps."""
    steps, asked = cell.steps[0], cell.runs[0].config.model_args.get("first_steps", ())
    if {steps.first, *steps.at} - {None, *asked}:
        return "set model.first_steps"
    return "they are from an earlier release, so repeat them without their result.json"


def with_other_tests(results: Iterable[CellResult], quote: bool = False) -> list[CellResult]:
    """The cells, with each one marked whose test is not the most common in its row.

    An added model does not decide which test that is. `quote` counts the paper's figure for every
    cell that has none of ours.
    """
    results = list(results)
    rows: dict[tuple[str, str], dict[Cell, Sequence[Test]]] = {}
    for result in results:
        cell = result.cell
        is_quoted = cell.published and not result.ours and (quote or not cell.parts)
        if tests := cell.published_tests if is_quoted else result.tests:
            rows.setdefault((cell.dataset, cell.horizon), {})[cell] = tests
    unlike: dict[Cell, str] = {}
    for row in rows.values():
        usual = most_common([row[cell] for cell in row if not cell.column.added] or row.values())
        unlike |= {cell: difference(tests, usual) for cell, tests in row.items()}
    return [_marked(result, unlike.get(result.cell, "")) for result in results]


def _marked(result: CellResult, other_test: str) -> CellResult:
    status = "altered" if other_test and result.status == "measured" else result.status
    return replace(result, status=status, other_test=other_test)


def comparable_scores(table: Table, cell: Cell, record: Record) -> dict[str, float]:
    """One run's MSE and MAE, on the windows and steps that the paper scored for a cell."""
    result = _measured(
        replace(table, metrics=("mse", "mae")), cell, [[record]], cell.column.last_batch
    )
    return {metric: value.mean for metric in result.ours if (value := result.compared(metric))}


def _measured(table: Table, cell: Cell, by_seed: list[list[Record]], rule: str) -> CellResult:
    """The figures of a cell, from the records that it averages at each seed."""

    def values(figures: Callable[[Record], Mapping[str, float | None]]) -> dict[str, Value]:
        found = {}
        for metric in table.metrics:
            by_part = [
                [
                    steps.score(figures(one), metric)
                    if metric in ERRORS
                    else figures(one).get(metric)
                    for one, steps in zip(records, cell.steps, strict=False)
                ]
                for records in by_seed
            ]
            if not any(None in seed for seed in by_part):
                found[metric] = Value.of([fmean(part or 0.0 for part in seed) for seed in by_part])
        return found

    dropped = {} if rule == "scored" else values(lambda record: record.without_last_batch or {})
    drops = bool(dropped) and rule == "dropped"
    return CellResult(cell, "measured", values(_figures), dropped, drops_last_batch=drops)


def _figures(record: Record) -> dict[str, float | None]:
    return {
        **record.scores,
        "epochs": record.epochs,
        "seconds": record.seconds,
        "s_per_iter": record.seconds_per_step,
        "rho": record.config["model"]["init_args"].get("sam_rho"),
    }


def _counted(table: Table, cell: Cell, departure: tuple[Status, str] | None) -> CellResult:
    """A cell of parameter counts or memory, which needs neither data nor training."""
    try:
        counts = counts_of(cell, table.metrics)
    except TsbenchError as error:
        return CellResult(cell, "missing", reason=str(error))
    ours = {metric: Value(count) for metric, count in counts.items()}
    judged: Status = "measured"
    if printed := cell.published.get("params"):
        judged = "reproduced" if counts["params"] == printed.value else "off"
    status, reason = departure or (judged, "")
    return CellResult(cell, status, ours, reason=reason)
