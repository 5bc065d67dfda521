"""A table's scores as bars."""

from dataclasses import replace

from tsbench.bench.grid import Grid, Row
from tsbench.bench.specs import AVERAGE
from tsbench.report.figures.cells import row_title, spread_notes
from tsbench.report.figures.picture import Bars, Picture
from tsbench.report.layout import METRIC_NAMES, Layout, marks_of


def add_bars(picture: Picture, grid: Grid, metric: str) -> None:
    """Add a panel for each dataset's average, or for each of its rows if that lacks a model."""
    by_dataset: dict[str, list[Row]] = {}
    for row in grid.rows:
        cells = {label: cell for label, cell in row.cells.items() if metric in cell.values}
        if cells:
            by_dataset.setdefault(row.dataset, []).append(replace(row, cells=cells))
    rows = []
    for own in by_dataset.values():
        is_whole = own[-1].horizon == AVERAGE and all(
            r.cells.keys() <= own[-1].cells.keys() for r in own
        )
        rows += own[-1:] if is_whole else own
    for row in rows:
        names = {
            label: label + marks_of(row.cells[label]) for label in grid.labels if label in row.cells
        }
        values = {name: row.cells[label].values[metric] for label, name in names.items()}
        unranked = frozenset(name for label, name in names.items() if row.cells[label].other_test)
        title = row_title(row.dataset, row.horizon)
        picture.panels.append(Bars(title, METRIC_NAMES.get(metric, metric), values, unranked))
    if rows:
        picture.notes += spread_notes(c.values[metric] for row in rows for c in row.cells.values())
        picture.notes += [*Layout(replace(grid, rows=rows)).mark_notes, *grid.notes]
