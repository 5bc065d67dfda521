"""What every kind of panel needs of a table's cells: their names, their marks and their runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tsbench.bench.cells import Cell
from tsbench.bench.grid import column_labels
from tsbench.bench.names import dataset_title
from tsbench.bench.plots import Plot
from tsbench.bench.reproduction import Results
from tsbench.bench.results import CellResult, Value
from tsbench.bench.specs import AVERAGE
from tsbench.config.config import Config
from tsbench.report.figures.picture import Picture
from tsbench.report.layout import LEAK_MARK, OTHER_TEST_MARK, SHIPPED_MARK, SHIPPED_NOTE, leak_note
from tsbench.runs.folder import RunFolder, RunIndex

Run = tuple[Config, RunFolder]


@dataclass(frozen=True)
class Place:
    """A dataset and horizon, with each column's runs there, one for each seed."""

    title: str
    runs: dict[str, list[Run]]

    @property
    def folders(self) -> dict[str, list[RunFolder]]:
        """Return the folders of those runs."""
        return {label: [folder for _, folder in runs] for label, runs in self.runs.items()}


def row_title(dataset: str, horizon: object) -> str:
    """Return what a panel calls a row of a table."""
    steps = "mean of horizons" if horizon == AVERAGE else f"horizon {horizon}"
    return f"{dataset_title(dataset)}, {steps}"


def measured(picture: Picture, plot: Plot, results: Results) -> Iterator[CellResult]:
    """Yield the plot's cells that have runs. The picture learns why any other has none."""
    for result in results.cells:
        if not plot.shows(result.cell.column):
            continue
        if result.ours:
            yield result
        elif result.cell.parts:
            note_missing(picture, result.cell, result.reason or "not run yet")


def note_missing(picture: Picture, cell: Cell, reason: str) -> None:
    """Tell the picture why a cell is not in it. An average only repeats its horizons."""
    what = f"{cell.column.label} on {dataset_title(cell.dataset)}"
    if cell.horizon != AVERAGE:
        picture.missing[f"{what} at {cell.horizon}"] = reason
    elif not any(known.startswith(what) for known in picture.missing):
        picture.missing[what] = reason


def add_marks(picture: Picture, name: str, result: CellResult, other_test: str) -> None:
    """Give a line the marks and warnings that its cell would have in a table."""
    if result.shipped:
        picture.mark(name, SHIPPED_MARK, SHIPPED_NOTE)
    if result.leak:
        picture.mark(name, LEAK_MARK, leak_note(result.leak))
    if other_test:
        mark_other_test(picture, name, other_test)
    picture.notes += [f"{name}: {warning}" for warning in result.warnings]


def mark_other_test(picture: Picture, name: str, other_test: str) -> None:
    """Mark a name whose scores do not compare with the others. One example of why is enough."""
    if OTHER_TEST_MARK not in picture.marks.get(name, ""):
        note = f"{OTHER_TEST_MARK} {name} does not compare: its test has {other_test}."
        picture.mark(name, OTHER_TEST_MARK, note)


def spread_notes(values: Iterable[Value]) -> list[str]:
    """Return what the bands and whiskers around those values mean, if there are any."""
    counts = " or ".join(map(str, sorted({value.count for value in values if value.count > 1})))
    return [f"Means of {counts} seeds, ± one standard deviation."] if counts else []


def places(picture: Picture, plot: Plot, results: Results) -> list[Place]:
    """Return the runs whose folders are at hand, by dataset and horizon, and mark their names."""
    index, labels = RunIndex(results.runs), column_labels(results)
    found: dict[str, dict[str, dict[str, Run]]] = {}
    for result in measured(picture, plot, results):
        cell, runs = result.cell, [(r.config, index.folder(r.config)) for r in result.records]
        files = [file for _, f in runs for file in (f.best, f.metrics, f.test_arrays)]
        if not (files and all(file.exists() for file in files)):
            note_missing(picture, cell, "it needs the run's folder, and there is only a score")
            continue
        add_marks(picture, labels[cell.column], result, result.other_test)
        for config, folder in runs:
            dataset = config.dataset if cell.dataset in results.table.groups else cell.dataset
            by_label = found.setdefault(row_title(dataset, config.horizon), {})
            by_label.setdefault(labels[cell.column], {})[config.id] = config, folder
    return [
        Place(title, {label: list(runs.values()) for label, runs in by_label.items()})
        for title, by_label in found.items()
    ]
