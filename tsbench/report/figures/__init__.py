"""Figures: views of a table's records, which a spec's `plot` describes. See docs/figures.md."""

from dataclasses import replace

from tsbench.bench.grid import QUICK_NOTE, Grid, column_labels, grid_of
from tsbench.bench.plots import Plot, plots_of
from tsbench.bench.reproduction import Results
from tsbench.console import shell_words
from tsbench.report.figures import cells
from tsbench.report.figures.bars import add_bars
from tsbench.report.figures.picture import Picture
from tsbench.report.figures.sweeps import add_sweeps


def picture_of(results: Results, command: str = "", grid: Grid | None = None) -> Picture:
    """Return a table's figure, as far as it has runs.

    Args:
        command: What makes those runs, by default `tsbench reproduce` with the table's name.
        grid: The table as it is printed, if that quotes more than the usual one.
    """
    table, plots = results.table, plots_of(results.table)
    picture = Picture(table.caption, command or command_of(results))
    picture.notes += [QUICK_NOTE] if results.quick else []
    for plot in plots:
        _add_panels(picture, plot, results, grid)
        picture.width, picture.across = plot.width or picture.width, plot.across or picture.across
    if results.quick and any("quick pass" in why for why in picture.missing.values()):
        picture.command = picture.command.replace(" --quick", "")  # which would skip them again
    return picture


def command_of(results: Results) -> str:
    """Return the command that makes a table's runs."""
    name = results.table.path or results.table.name
    return shell_words(["tsbench", "reproduce", name, *(["--quick"] if results.quick else [])])


def _add_panels(picture: Picture, plot: Plot, results: Results, grid: Grid | None) -> None:
    # Sweeps and bars need neither PyTorch nor pandas, so the others are imported when wanted.
    if plot.kind == "sweep":
        add_sweeps(picture, plot, results)
    elif plot.kind == "bars":
        add_bars(picture, _for_bars(picture, plot, results, grid or grid_of(results)), plot.metric)
    elif plot.kind == "efficiency":
        from tsbench.report.figures.efficiency import add_efficiency

        add_efficiency(picture, plot, results)
    elif not (places := cells.places(picture, plot, results)):
        return
    elif plot.kind == "curves":
        from tsbench.report.figures.curves import add_curves

        add_curves(picture, plot, {place.title: place.folders for place in places})
    else:
        from tsbench.report.figures.windows import add_attention, add_forecasts

        (add_forecasts if plot.kind == "forecasts" else add_attention)(picture, plot, places)


def _for_bars(picture: Picture, plot: Plot, results: Results, grid: Grid) -> Grid:
    """Return the grid with the plot's columns alone, and note the cells in which it has nothing."""
    labels = {c: label for c, label in column_labels(results).items() if plot.shows(c)}
    filled = {(row.dataset, row.horizon, label) for row in grid.rows for label in row.cells}
    for result in results.cells:
        cell = result.cell
        is_wanted = cell.column in labels and cell.parts
        if is_wanted and (cell.dataset, cell.horizon, labels[cell.column]) not in filled:
            cells.note_missing(picture, cell, result.reason or "not run yet")
    rows = [
        replace(row, cells={k: cell for k, cell in row.cells.items() if k in labels.values()})
        for row in grid.rows
    ]
    return replace(grid, rows=rows)
