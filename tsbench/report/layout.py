"""A grid's figures as text, with their marks and notes, which each format sets in its way."""

from collections import Counter
from dataclasses import dataclass

from tsbench.bench.grid import Grid, GridCell, Row
from tsbench.bench.names import dataset_title
from tsbench.bench.results import ERRORS, CellResult, Status, Value
from tsbench.bench.specs import AVERAGE
from tsbench.metrics import METRICS

METRIC_NAMES = {
    **{name: metric.heading for name, metric in METRICS.items()},
    "s_per_iter": "s/step",
    "params": "parameters",
    "memory": "MB",
}
MEANINGS: dict[Status, str] = {
    "reproduced": "MSE at most 2% above the paper's, or exactly its parameter count",
    "close": "at most 5% above",
    "off": "further away",
    "too low": "over 5% below the paper's, which often means another protocol",
    "measured": "ours, with no published MSE to judge it by",
    "altered": "other settings or data than the paper's, so not judged",
    "shortened": "a quick pass, so not judged",
    "quoted": "the paper's figure for a model that tsbench does not have",
    "missing": "no figure of ours",
}
SYMBOLS = {"reproduced": "✓", "close": "≈", "off": "✗", "too low": "▼", "altered": "≠"}
SHIPPED_MARK, PAPER_MARK, LEAK_MARK, OTHER_TEST_MARK = "†", "*", "!", "‡"
SHIPPED_NOTE = f"{SHIPPED_MARK} From the records that ship with tsbench."
_SOURCE_MARKS = {"own": "", "shipped": SHIPPED_MARK, "paper": PAPER_MARK}
_DIGITS = {"params": ",.0f", "epochs": ".0f", "seconds": ",.0f", "rho": ".1f", "memory": ",.1f"}


@dataclass(frozen=True)
class Figure:
    """One metric of one cell.

    Attributes:
        place: 1 for the row's best, 2 for the second, and otherwise 0.
        status: How the cell compares with the paper, on its first metric alone.
        marks: Those of its source, of a leak and of another test, on its last metric alone.
    """

    text: str = "–"
    place: int = 0
    status: Status | None = None
    marks: str = ""
    quoted: bool = False

    @property
    def symbol(self) -> str:
        """The status as one character."""
        return SYMBOLS.get(self.status or "", "")


@dataclass(frozen=True)
class Line:
    """A row: its dataset, which only the first row of each names, and its figures by column."""

    dataset: str
    horizon: str
    figures: dict[str, list[Figure]]
    row: Row | None = None


class Layout:
    """The lines, headings and notes of a grid.

    Args:
        judged: Mark how each figure of ours compares with the paper's.
    """

    def __init__(self, grid: Grid, judged: bool = True) -> None:
        self.grid, self.title, self.labels, self.judged = grid, grid.title, grid.filled, judged
        self.metrics = [METRIC_NAMES.get(metric, metric) for metric in grid.metrics]
        self._cells = {
            label: [row.cells[label] for row in grid.rows if label in row.cells]
            for label in self.labels
        }
        # A mark that a whole column shares stands once, at its head.
        self.column_marks = {
            label: marks_of(cells[0]) if len({marks_of(cell) for cell in cells}) == 1 else ""
            for label, cells in self._cells.items()
        }
        self._shown = {row.dataset for row in grid.rows if row.cells}
        rows = [row for row in grid.rows if row.dataset in self._shown]
        self.lines = [
            Line(
                "" if before and before.dataset == row.dataset else dataset_title(row.dataset),
                "Avg" if row.horizon == AVERAGE else row.horizon,
                {label: self._figures(row, label) for label in self.labels},
                row,
            )
            for before, row in zip([None, *rows], rows, strict=False)
        ]
        has_errors = bool(set(grid.metrics) & set(ERRORS))
        self._counts_wins = has_errors and len(grid.ranked) > 1 and len(grid.full_contests) > 1
        if self._counts_wins:
            self.lines.append(self._wins())

    @property
    def mark_notes(self) -> list[str]:
        """What the marks mean, and the runs' warnings."""
        cells = [cell for own in self._cells.values() for cell in own]
        notes = []
        if any(cell.source == "shipped" for cell in cells):
            notes.append(SHIPPED_NOTE)
        if any(cell.source == "paper" for cell in cells):
            notes.append(f"{PAPER_MARK} Quoted from the paper.")
        notes += map(leak_note, dict.fromkeys(cell.leak for cell in cells if cell.leak))
        for label, own in self._cells.items():
            unlike = next((cell.other_test for cell in own if cell.other_test), "")
            notes += [other_test_note(label, unlike)] if unlike else []
            warnings = dict.fromkeys(warning for cell in own for warning in cell.warnings)
            notes += [f"{label}: {warning}" for warning in warnings]
        return notes

    @property
    def notes(self) -> list[str]:
        """Those, and then what the grid has to say."""
        notes, cells = self.mark_notes, [cell for own in self._cells.values() for cell in own]
        counts = {v.count for cell in cells for v in cell.values.values() if v.count > 1}
        if counts:
            notes.append(f"± is the deviation over {' or '.join(map(str, sorted(counts)))} seeds.")
        full = len(self.grid.full_contests)
        if self._counts_wins and full < sum(bool(row.cells) for row in self.grid.contests):
            notes.append(f"Wins counts only the {full} rows in which every model has a figure.")
        return [*notes, *self.grid.notes]

    @property
    def empty_note(self) -> list[str]:
        """The columns and datasets that are left out for having no figure, in one line."""
        datasets = dict.fromkeys(row.dataset for row in self.grid.rows)
        empty = [label for label in self.grid.labels if label not in self.labels]
        empty += [dataset_title(name) for name in datasets if name not in self._shown]
        return [f"No figure yet: {', '.join(empty)}."] if empty else []

    @property
    def legend(self) -> list[str]:
        """What the symbols in this table mean, in one line."""
        used = {f.status for line in self.lines for own in line.figures.values() for f in own}
        meanings = [f"{SYMBOLS[s]} {s}: {MEANINGS[s]}" for s in MEANINGS if s in used & {*SYMBOLS}]
        return [f"{'; '.join(meanings)}."] if meanings else []

    def _figures(self, row: Row, label: str) -> list[Figure]:
        if not (cell := row.cells.get(label)):
            return [Figure()] * len(self.metrics)
        status = cell.result.status if cell.result and self.judged else None
        figures = []
        for number, metric in enumerate(self.grid.metrics, 1):
            places = row.places(metric)
            place = places.get(label, 0)
            has_marks = number == len(self.metrics) and not self.column_marks[label]
            figures.append(
                Figure(
                    format_value(cell.values[metric], metric) if metric in cell.values else "–",
                    place if place == 1 or (place == 2 and len(places) > 2) else 0,
                    status if number == 1 else None,
                    marks_of(cell) if has_marks else "",
                    cell.source == "paper",
                )
            )
        return figures

    def _wins(self) -> Line:
        counts = {metric: self.grid.wins(metric) for metric in self.grid.metrics}
        figures = {label: [Figure()] * len(counts) for label in self.labels}
        for label in self.grid.ranked:
            figures[label] = [
                Figure(str(n[label]) if m in ERRORS else "") for m, n in counts.items()
            ]
        return Line("Wins", "", figures)


def marks_of(cell: GridCell) -> str:
    """Return the marks of a cell's source, of a leak and of another test."""
    other_test = OTHER_TEST_MARK if cell.other_test else ""
    return _SOURCE_MARKS[cell.source] + (LEAK_MARK if cell.leak else "") + other_test


def other_test_note(label: str, other_test: str) -> str:
    """What the mark of another test means."""
    return f"{OTHER_TEST_MARK} {label} is not ranked, since its test has {other_test}."


def leak_note(leak: str) -> str:
    """What the mark of a leak means."""
    return f"{LEAK_MARK} The score may be too good, since {leak}."


def counts_in_words(counts: Counter[Status]) -> str:
    """How many cells have each status."""
    return ", ".join(f"{counts[status]} {status}" for status in MEANINGS if counts[status])


def difference(result: CellResult, metric: str) -> float | None:
    """Ours over the paper's, less one. Times, radii and other tests are not compared."""
    ours, printed = result.compared(metric), result.cell.published.get(metric)
    if ours and printed and printed.value and metric in (*ERRORS, "params", "epochs"):
        return None if result.unlike_the_paper else ours.mean / printed.value - 1
    return None


def format_value(value: Value, metric: str) -> str:
    """A figure, with its deviation if it has several seeds."""
    digits = _DIGITS.get(metric, ".3f")
    deviation = "" if value.deviation is None else f"±{value.deviation:{digits}}"
    return f"{value.mean:{digits}}{deviation}"
