"""A table's results as rows of text, which every format then renders in its own way."""

from collections import Counter
from dataclasses import dataclass

from tsbench.bench.cells import AVERAGE
from tsbench.bench.reproduction import Results
from tsbench.bench.results import CellResult, Status, Value
from tsbench.bench.specs import Column

METRIC_NAMES = {
    "mse": "MSE",
    "mae": "MAE",
    "mape": "MAPE",
    "s_per_iter": "s/step",
    "params": "parameters",
    "memory": "MB",
}
MEANINGS: dict[Status, str] = {
    "reproduced": "MSE at most 2% above the paper's, or the very parameter count",
    "close": "at most 5% above",
    "off": "further away",
    "too low": "over 5% below the paper's, which often means another protocol",
    "measured": "ours, with no published MSE to judge it by",
    "altered": "other settings or data than the paper's, so not judged",
    "shortened": "a quick pass, so not judged",
    "quoted": "the paper's figure for a model that tsbench does not have",
    "missing": "no figure of ours",
}
_QUICK_NOTE = "QUICK PASS: a few training steps, scored on a sample of windows. Not a reproduction."
SHIPPED_MARK = " †"
_ERRORS = ("mse", "mae", "mape")
_DIGITS = {"params": ",.0f", "epochs": ".0f", "seconds": ",.0f", "rho": ".1f", "memory": ",.1f"}
_LAST_BATCH = {
    "dropped": "In brackets: without the last test batch, which the paper's code drops. "
    "The difference and the verdict use that figure.",
    "suspected": "In brackets: without the last test batch, which the paper may have dropped. "
    "The difference and the verdict use every window.",
}


@dataclass(frozen=True)
class CellText:
    """One metric of one cell, as text. `best_*` marks the row's lowest error."""

    result: CellResult
    ours: str
    paper: str
    difference: str
    remark: str
    best_ours: bool
    best_paper: bool


@dataclass(frozen=True)
class Row:
    """One metric of one dataset and horizon."""

    dataset: str
    horizon: str
    metric: str
    entries: dict[Column, CellText]

    @property
    def labels(self) -> list[str]:
        """The three leading cells."""
        horizon = "average" if self.horizon == AVERAGE else self.horizon
        return [self.dataset, horizon, METRIC_NAMES.get(self.metric, self.metric)]


class Layout:
    """The rows, columns and notes of a table."""

    def __init__(self, results: Results) -> None:
        self.results, table = results, results.table
        self.title = table.caption + (" (quick pass)" if results.quick else "")
        present = {result.cell.column for result in results.cells}
        self.columns = [column for column in table.columns if column in present]
        self.ours = {result.cell.column for result in results.cells if result.cell.parts}
        self.has_paper = any(result.cell.published for result in results.cells)
        self.counts = Counter(result.status for result in results.cells)
        self._footnotes: dict[str, int] = {}
        by_row: dict[tuple[str, str], list[CellResult]] = {}
        for result in results.cells:
            by_row.setdefault((result.cell.dataset, result.cell.horizon), []).append(result)
        self.rows = [
            Row(dataset, horizon, metric, self._entries(cells, metric))
            for (dataset, horizon), cells in by_row.items()
            for metric in table.metrics
        ]

    def headings(self, column: Column) -> list[str]:
        """What stands under a column's label."""
        if column not in self.ours:
            return ["quoted"]
        return ["ours", "paper", "difference"] if self.has_paper else ["ours", "status"]

    def texts(self, row: Row, column: Column) -> list[tuple[str, bool]]:
        """The cells under those headings, each with whether it is the row's best."""
        if not (entry := row.entries.get(column)):
            return [("", False)] * len(self.headings(column))
        ours, paper = (entry.ours, entry.best_ours), (entry.paper, entry.best_paper)
        remark = (f"{entry.difference} {entry.remark}".strip(), False)
        if column not in self.ours:
            return [paper if entry.result.cell.published else remark]
        return [ours, paper, remark] if self.has_paper else [ours, remark]

    @property
    def summary(self) -> str:
        """How many cells have each status."""
        return ", ".join(f"{self.counts[s]} {s}" for s in MEANINGS if self.counts[s])

    @property
    def notes(self) -> list[str]:
        """Footnotes, then the rules behind the figures, then the table's own remarks."""
        cells = self.results.cells
        rules = {o.cell.column.last_batch: None for o in cells if o.without_last_batch}
        return [
            *([_QUICK_NOTE] if self.results.quick else []),
            *self._shipped_notes(),
            *(f"[{number}] {text}" for text, number in self._footnotes.items()),
            *(_LAST_BATCH[rule] for rule in rules),
            *self.results.table.notes,
        ]

    @property
    def legend(self) -> str:
        """What the statuses in this table mean."""
        return "; ".join(f"{s}: {MEANINGS[s]}" for s in MEANINGS if self.counts[s]) + "."

    def _shipped_notes(self) -> list[str]:
        cells = [result.cell for result in self.results.cells if result.shipped]
        filters = {
            "models": [cell.column.model for cell in cells],
            "datasets": [cell.dataset for cell in cells],
        }
        if AVERAGE not in (horizons := [cell.horizon for cell in cells]):  # it needs them all
            filters["horizons"] = horizons
        words = (f"--{flag} {' '.join(dict.fromkeys(names))}" for flag, names in filters.items())
        return [shipped_note(" ".join([self.results.table.name, *words]))] if cells else []

    def _entries(self, cells: list[CellResult], metric: str) -> dict[Column, CellText]:
        ours = [o.ours[metric].mean for o in cells if metric in o.ours]
        printed = [o.cell.published[metric].value for o in cells if metric in o.cell.published]
        best_ours, best_paper = (
            min(values) if metric in _ERRORS and len(values) > 1 else None
            for values in (ours, printed)
        )
        return {o.cell.column: self._entry(o, metric, best_ours, best_paper) for o in cells}

    def _entry(
        self, result: CellResult, metric: str, best_ours: float | None, best_paper: float | None
    ) -> CellText:
        value, printed = result.ours.get(metric), result.cell.published.get(metric)
        ours = format_value(value, metric) if value else "–"
        if dropped := result.without_last_batch.get(metric):
            ours += f" ({format_value(Value(dropped.mean), metric)})"
        if result.shipped:
            ours += SHIPPED_MARK
        paper = "–"
        if printed:
            paper = format_value(Value(printed.value), metric)
            deviation = result.cell.published.get(f"{metric}_std")
            paper += (f" ± {deviation.value:.4f}" if deviation else "") + self._mark(printed.note)
        gap = difference(result, metric)
        leads = metric == self.results.table.metrics[0]
        return CellText(
            result,
            ours,
            paper,
            "" if gap is None else f"{gap:+.1%}",
            result.status + self._mark(result.reason) if leads else "",
            bool(value and value.mean == best_ours),
            bool(printed and printed.value == best_paper),
        )

    def _mark(self, text: str) -> str:
        return f" [{self._footnotes.setdefault(text, len(self._footnotes) + 1)}]" if text else ""


def shipped_note(arguments: str) -> str:
    """What the mark means, and the arguments of `tsbench reproduce` that run those cells again."""
    return (
        "† From the records that ship with tsbench, not from your runs. "
        f"To make your own: tsbench reproduce {arguments}"
    )


def difference(result: CellResult, metric: str) -> float | None:
    """Ours over the paper's, less one. Times and radii are not compared."""
    ours, printed = result.compared(metric), result.cell.published.get(metric)
    if ours and printed and printed.value and metric in (*_ERRORS, "params", "epochs"):
        return ours.mean / printed.value - 1
    return None


def format_value(value: Value, metric: str) -> str:
    """A figure, with its deviation and count if it has several seeds."""
    text = format(value.mean, _DIGITS.get(metric, ".3f"))
    if value.deviation is None:
        return text
    return f"{text} ± {value.deviation:{_DIGITS.get(metric, '.4f')}}, n={value.count}"
