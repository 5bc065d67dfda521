"""A table as a paper sets it: datasets and horizons down, models across, one figure per metric."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal

from tsbench.bench.names import model_title
from tsbench.bench.reproduction import Results
from tsbench.bench.results import ERRORS, CellResult, Status, Value
from tsbench.bench.specs import AVERAGE, Column
from tsbench.runs.record import Record

Source = Literal["own", "shipped", "paper"]

_DECIMALS = 3  # as the papers print, so that no figure of ours wins by digits that theirs lack
_TIMES = {"seconds", "s_per_iter"}
QUICK_NOTE = "QUICK PASS: a few training steps, scored on a sample of windows. Not a reproduction."


@dataclass(frozen=True)
class GridCell:
    """One model's figures in one row, and where they come from.

    Attributes:
        leak: How the model may have seen what it was scored on.
        result: What lies behind the figures; None for an average that the grid has made.
        other_test: How its test differs from that of its row, which then leaves it unranked.
        warnings: Sentences that belong beside the figures.
        trained: Whether another seed would give other figures.
    """

    values: dict[str, Value]
    source: Source
    lookbacks: frozenset[int] = frozenset()
    leak: str | None = None
    result: CellResult | None = None
    other_test: str = ""
    warnings: Sequence[str] = ()
    trained: bool = True


@dataclass
class Row:
    """One dataset and horizon, with a cell for each column that has a figure there."""

    dataset: str
    horizon: str
    cells: dict[str, GridCell] = field(default_factory=dict)

    @property
    def ranked(self) -> dict[str, GridCell]:
        """The cells that share the row's test, which alone may be compared."""
        return {label: cell for label, cell in self.cells.items() if not cell.other_test}

    def places(self, metric: str) -> dict[str, int]:
        """Each column's place, from 1. Equal figures share one, and a lone figure has none."""
        figures = {
            label: round(cell.values[metric].mean, _DECIMALS)
            for label, cell in self.ranked.items()
            if metric in cell.values and metric in ERRORS
        }
        ordered = sorted(set(figures.values()))
        return {k: ordered.index(v) + 1 for k, v in figures.items()} if len(figures) > 1 else {}


@dataclass
class Grid:
    """The rows, under the labels of all columns, empty ones included."""

    title: str
    metrics: Sequence[str]
    labels: list[str]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)

    @property
    def filled(self) -> list[str]:
        """The columns that have any figure."""
        return [label for label in self.labels if any(label in row.cells for row in self.rows)]

    @property
    def ranked(self) -> list[str]:
        """The columns that have any figure on the test of its row."""
        return [label for label in self.labels if any(label in row.ranked for row in self.rows)]

    @property
    def contests(self) -> list[Row]:
        """The rows that count for wins and ranks: the horizons, or else the averages."""
        return [row for row in self.rows if row.horizon != AVERAGE] or self.rows

    @property
    def full_contests(self) -> list[Row]:
        """Those in which every ranked column takes part, so that none wins for lack of rivals."""
        ranked = set(self.ranked)
        return [row for row in self.contests if row.ranked and ranked <= set(row.ranked)]

    def wins(self, metric: str) -> Counter[str]:
        """In how many of those rows each column is first, alone or with others."""
        places = (row.places(metric) for row in self.full_contests)
        return Counter(label for own in places for label, place in own.items() if place == 1)

    def add_averages(self) -> None:
        """Give each dataset of several horizons the mean of each column that has them all."""
        by_dataset: dict[str, list[Row]] = {}
        for row in self.rows:
            by_dataset.setdefault(row.dataset, []).append(row)
        for dataset, rows in by_dataset.items():
            if len(rows) > 1 and rows[-1].horizon != AVERAGE and set(self.metrics) & set(ERRORS):
                whole = [label for label in self.labels if all(label in r.cells for r in rows)]
                cells = {label: _average([r.cells[label] for r in rows]) for label in whole}
                rows.append(Row(dataset, AVERAGE, cells))
        self.rows = [row for rows in by_dataset.values() for row in rows]


def grid_of(results: Results, quote: bool = False) -> Grid:
    """A table's figures. `quote` fills every cell that we have not measured with the paper's."""
    table = results.table
    labels = column_labels(results)
    rows: dict[tuple[str, str], Row] = {}
    for result in results.cells:
        cell = result.cell
        if quote and cell.horizon == AVERAGE and table.average != "only":
            continue  # it is made from the figures shown, whose sources may be mixed
        row = rows.setdefault((cell.dataset, cell.horizon), Row(cell.dataset, cell.horizon))
        if shown := _cell(result, table.metrics, quote or not cell.parts):
            row.cells[labels[cell.column]] = shown
    title = table.caption + (" (quick pass)" if results.quick else "")
    grid = Grid(title, table.metrics, list(labels.values()), list(rows.values()))
    grid.add_averages()
    grid.notes = [QUICK_NOTE] if results.quick else []
    grid.notes += [*lookback_notes(grid), *window_notes(grid)]
    if _TIMES & set(table.metrics):
        by_label: dict[str, list[Record]] = {}
        for result in results.cells:
            by_label.setdefault(labels[result.cell.column], []).extend(result.records.values())
        grid.notes += device_notes(by_label)
    if table.path:  # those of a shipped table are long, and wait for --details
        grid.notes += table.notes
    return grid


def lookback_notes(grid: Grid) -> list[str]:
    """The look-back of each column, unless its label says it."""
    groups: dict[str, list[str]] = {}
    for label in grid.filled:
        sizes = {n for row in grid.rows if label in row.cells for n in row.cells[label].lookbacks}
        if sizes and "(look-back" not in label:
            groups.setdefault(_listed(map(str, sorted(sizes)), "or"), []).append(label)
    if len(groups) < 2:
        return [f"Look-back: {sizes}." for sizes in groups]
    parts = (f"{sizes} for {_listed(labels)}" for sizes, labels in groups.items())
    return [f"Look-backs differ: {'; '.join(parts)}."]


def window_notes(grid: Grid) -> list[str]:
    """Say which columns leave out the last test batch."""
    dropped: dict[str, None] = {}
    suspected: dict[str, None] = {}
    aligned: dict[str, None] = {}
    for row in grid.rows:
        for label, cell in row.cells.items():
            if not cell.result:
                continue
            rule = cell.result.cell.column.last_batch
            if cell.result.drops_last_batch and cell.result.cell.column.added:
                aligned[label] = None
            elif cell.result.drops_last_batch or (cell.source == "paper" and rule == "dropped"):
                dropped[label] = None
            elif cell.source == "paper" and rule == "suspected":
                suspected[label] = None
    notes = []
    if dropped:
        notes.append(f"As in the paper, the last test batch is left out for {_listed(dropped)}.")
    if aligned:
        notes.append(f"{_listed(aligned)}: scored on the test windows of the first such column.")
    if suspected:
        notes.append(f"The paper may have left out the last test batch for {_listed(suspected)}.")
    return notes


def device_notes(by_label: Mapping[str, Sequence[Record]]) -> list[str]:
    """Say whose times are from which device, unless all are from one."""
    groups: dict[str, list[str]] = {}
    for label, records in by_label.items():
        for device in dict.fromkeys(record.device for record in records):
            groups.setdefault(device, []).append(label)
    parts = "; ".join(f"{device} for {_listed(labels)}" for device, labels in groups.items())
    return [f"Times on different devices do not compare: {parts}."] if len(groups) > 1 else []


def column_labels(results: Results) -> dict[Column, str]:
    """A label of its own for each column, with a look-back only where that tells two apart."""
    present = {result.cell.column for result in results.cells}
    columns = [column for column in results.table.columns if column in present]
    titles = {c: model_title(c.model) if c.added else c.label for c in columns}
    short = {c: re.sub(r" \(look-back \d+\)$", "", title) for c, title in titles.items()}
    labels: dict[Column, str] = {}
    for column in columns:
        is_alone = list(short.values()).count(short[column]) == 1
        label = short[column] if is_alone else titles[column]
        if column.added and not is_alone:
            label += " (yours)"
        while label in labels.values():
            label += "′"
        labels[column] = label
    return labels


def _cell(result: CellResult, metrics: Sequence[str], may_quote: bool) -> GridCell | None:
    if ours := {metric: value for metric in metrics if (value := result.compared(metric))}:
        lookbacks = frozenset(record.lookback for record in result.records.values())
        source: Source = "shipped" if result.shipped else "own"
        warnings = result.warnings
        if len(ours) < len(metrics) and result.reason:
            warnings = [*warnings, f"A figure is missing, since {result.reason}."]
        marks = (result.other_test, warnings, result.is_trained)
        return GridCell(ours, source, lookbacks, result.leak, result, *marks)
    printed = [number for metric, number in result.cell.published.items() if metric in metrics]
    if not (printed and may_quote):
        return None
    lookbacks = frozenset(number.lookback for number in printed if number.lookback)
    lookbacks = lookbacks or frozenset(r.config.data_args["lookback"] for r in result.cell.runs)
    values = {number.metric: Value(number.value) for number in printed}
    return GridCell(values, "paper", lookbacks, None, result, result.other_test)


def _average(cells: list[GridCell]) -> GridCell:
    metrics = [metric for metric in ERRORS if all(metric in cell.values for cell in cells)]
    sources = {cell.source for cell in cells}
    source: Source = "paper" if "paper" in sources else "shipped" if "shipped" in sources else "own"
    means = {metric: _mean(cells, metric) for metric in metrics}
    leak = next((cell.leak for cell in cells if cell.leak), None)
    other_test = next((cell.other_test for cell in cells if cell.other_test), "")
    return GridCell(means, source, leak=leak, other_test=other_test)


def _mean(cells: list[GridCell], metric: str) -> Value:
    """Return the cells' mean. If they share their seeds, it has the spread of each seed's mean."""
    values = [cell.values[metric] for cell in cells]
    results = (cell.result for cell in cells if cell.result)
    seeds = {tuple(dict.fromkeys(one.seed for one in r.records.values())) for r in results}
    if len(seeds) > 1 or len({value.count for value in values}) > 1 or values[0].count == 1:
        return Value(fmean(value.mean for value in values))
    return Value.of([fmean(seed) for seed in zip(*(v.by_seed for v in values), strict=True)])


def tally(results: Results) -> Counter[Status]:
    """How many cells have each status. Averages count only in a table that has nothing else."""
    horizons = [result for result in results.cells if result.cell.horizon != AVERAGE]
    return Counter(result.status for result in horizons or results.cells)


def _listed(words: Iterable[str], last: str = "and") -> str:
    *first, final = words
    return f"{', '.join(first)} {last} {final}" if first else final
