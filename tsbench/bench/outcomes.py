"""What the records in a folder say about each cell, and how that compares with the paper."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, stdev
from typing import Literal

from tsbench.bench import cost
from tsbench.bench.cells import COUNTED, Candidate, Cell, Run
from tsbench.bench.specs import Table
from tsbench.errors import TsbenchError
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record
from tsbench.training.forecaster import count_parameters

Status = Literal[
    "reproduced", "close", "off", "too low", "measured", "altered", "shortened", "quoted", "missing"
]
VERDICTS: tuple[Status, ...] = ("reproduced", "close", "off", "too low")
REPRODUCED, CLOSE, TOO_LOW = 0.02, 0.05, -0.05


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

    @classmethod
    def of(cls, by_seed: list[float]) -> "Value":
        """Summarise one figure per seed."""
        return cls(fmean(by_seed), stdev(by_seed) if len(by_seed) > 1 else None, len(by_seed))


@dataclass(frozen=True)
class Outcome:
    """A cell as it stands.

    Attributes:
        ours: By metric, on every test window.
        without_last_batch: The same without the short last batch, where the paper may drop it.
        reason: Why the cell is missing, or why it gets no verdict.
        records: The runs behind the figures.
    """

    cell: Cell
    status: Status
    ours: dict[str, Value] = field(default_factory=dict)
    without_last_batch: dict[str, Value] = field(default_factory=dict)
    reason: str = ""
    records: dict[Run, Record] = field(default_factory=dict)

    def compared(self, metric: str) -> Value | None:
        """Our figure on the test windows that the paper used."""
        dropped = self.without_last_batch if self.cell.column.last_batch == "dropped" else {}
        return dropped.get(metric) or self.ours.get(metric)


class Judge:
    """Reads outcomes from a folder of runs.

    Args:
        runs: The folder.
        reasons: By run id, why a run was not made, where the folder would not show it.
    """

    def __init__(self, runs: Path, reasons: Mapping[str, str] | None = None) -> None:
        self.runs, self.reasons = runs, reasons or {}
        self._found: dict[str, Record | str] = {}

    def outcome(
        self, table: Table, cell: Cell, departure: tuple[Status, str] | None = None
    ) -> Outcome:
        """`departure` is the status and reason for runs that are not the table's own recipes."""
        if not cell.parts:
            reason = "" if cell.published else "no legible figure in the paper"
            return Outcome(cell, "quoted" if cell.published else "missing", reason=reason)
        if set(table.metrics) <= COUNTED:
            return _counted(table, cell, departure)
        found = {run: self.find(run) for run in cell.runs}
        records = {run: record for run, record in found.items() if isinstance(record, Record)}
        if len(records) < len(found):  # never an average of the runs that happen to be there
            reasons = [reason for reason in found.values() if isinstance(reason, str)]
            reason = next((r for r in reasons if r != _NOT_RUN), _NOT_RUN)
            done = f" ({len(records)} of its {len(found)} runs are done)" if records else ""
            return Outcome(cell, "missing", reason=reason + done)

        def validation(candidate: Candidate) -> float:
            scores = (records[run].val_mse for run in candidate)
            return fmean(math.inf if score is None else score for score in scores)

        chosen = [min(part, key=validation) for part in cell.parts]
        records = {run: records[run] for candidate in chosen for run in candidate}
        suffix = f"_first_{cell.horizon}" if table.first_steps else ""

        def values(figures: Callable[[Record], Mapping[str, float | None]]) -> dict[str, Value]:
            by_run = {run: figures(record) for run, record in records.items()}
            return {
                metric: Value.of(
                    [
                        fmean(by_run[run][metric + suffix] or 0.0 for run in runs_of_seed)
                        for runs_of_seed in zip(*chosen, strict=True)
                    ]
                )
                for metric in table.metrics
                if all(found.get(metric + suffix) is not None for found in by_run.values())
            }

        dropping = cell.column.last_batch != "scored"
        dropped = values(lambda record: record.without_last_batch or {}) if dropping else {}
        outcome = Outcome(cell, "measured", values(_figures), dropped, records=records)
        if any(record.data.get("altered") for record in records.values()):
            departure = "altered", "the data is not the published file"
        mse, printed = outcome.compared("mse"), cell.published.get("mse")
        judged: Status = verdict(mse.mean, printed.value) if mse and printed else "measured"
        status, reason = departure or (judged, "")
        return Outcome(cell, status, outcome.ours, dropped, reason, records)

    def find(self, run: Run) -> Record | str:
        """The run's record, or the reason that it has none."""
        config = run.config
        if config.id not in self._found:
            folder = RunFolder(self.runs / config.name)
            try:
                record = folder.finished(config)
                failed = not record and folder.error.exists()
                failure = "failed: " + folder.error.read_text("utf-8") if failed else None
                reason = self.reasons.get(config.id) or failure or config.obstacle() or _NOT_RUN
                self._found[config.id] = record or reason.splitlines()[0]
            except TsbenchError as error:
                self._found[config.id] = str(error)
        return self._found[config.id]


_NOT_RUN = "not run yet"


def _figures(record: Record) -> dict[str, float | None]:
    return {
        "mse": record.mse,
        "mae": record.mae,
        **record.other_metrics,
        "epochs": record.epochs,
        "seconds": record.seconds,
        "s_per_iter": record.seconds_per_step,
        "rho": record.config["model"]["init_args"].get("sam_rho"),
    }


def _counted(table: Table, cell: Cell, departure: tuple[Status, str] | None) -> Outcome:
    """A cell of parameter counts or memory, which needs neither data nor training."""
    config, column = cell.runs[0].config, cell.column
    try:
        model = cost.skeleton(config, column.channels).get_submodule(column.part)
        footprint = cost.footprint(config, column.channels) if "memory" in table.metrics else None
    except TsbenchError as error:
        return Outcome(cell, "missing", reason=str(error))
    count = count_parameters(model)
    ours = {"params": Value(count)} | ({"memory": Value(footprint.megabytes)} if footprint else {})
    judged: Status = "measured"
    if printed := cell.published.get("params"):
        judged = "reproduced" if count == printed.value else "off"
    status, reason = departure or (judged, "")
    return Outcome(cell, status, ours, reason=reason)
