"""Reads a file or a DataFrame into a panel: many series, each with its own start and end."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake import limits, marks
from tsbench.data.intake.faults import listed
from tsbench.data.intake.layout import Layout, read_layout
from tsbench.data.intake.numbers import SMALLEST
from tsbench.data.intake.options import ANY_FILE, Expected, ReadOptions
from tsbench.data.intake.rows import Rows, stamp, uneven_error, without_repeats
from tsbench.data.intake.spacing import Spacing, find_spacing, typical_gap
from tsbench.data.intake.transposed import TimeHeader
from tsbench.data.intake.values import read_rows
from tsbench.errors import TsbenchError

_MANY_ABSENT = 0.1  # of the steps; fewer are taken for holidays and outages


@dataclass(frozen=True)
class Panel:
    """A user's series.

    Attributes:
        values: Each series from its first value to its last. NaN marks a gap.
        about: For each, its `name`, its `series` ("" in a wide file), its `column`, its `end`,
            and whether it `is_per_cent`.
        times: The steps from the file's first time to its last, if all series keep to them.
        series_columns: The columns that name the series; none in a wide file.
        labels: By `series`, its cells in the columns that describe it.
        time_header: The header's times, if the file has a series in each row.
        notes: How it was read, in words.
        sheet: The sheet that was read, if the file is a workbook.
        revision: Part of a run's name. It is above 1 if `fit` once took this file for other
            numbers: 2 if only the first release did, and 3 if the second did too.
    """

    values: list[np.ndarray]
    about: pd.DataFrame
    spacing: Spacing
    times: pd.Index | None
    time_name: str
    series_columns: list[str]
    labels: pd.DataFrame
    time_header: TimeHeader | None
    notes: list[str]
    sheet: str | None
    revision: int

    def newest(self, steps: int) -> np.ndarray:
        """Return (series, steps). Each series ends in the last column, after any NaNs."""
        steps = min(steps, max(map(len, self.values)))
        limits.check_shape(steps, len(self.values))
        table = np.full((len(self.values), steps), np.nan)
        for row, own in zip(table, self.values, strict=True):
            row[-len(own[-steps:]) :] = own[-steps:]
        return table


def read_panel(
    source: Path | pd.DataFrame, options: ReadOptions, expected: Expected = ANY_FILE
) -> Panel:
    """Read every series that the data has."""
    with read_layout(source, options, expected) as layout:
        panel = to_panel(layout, read_rows(layout, expected.channels))
    names, ends = panel.about["name"], panel.about["end"]
    if ended := list(names[ends < ends.max()]):
        panel.notes.append(
            f"each series is forecast from its own end, which is earlier for {listed(ended)}"
        )
    if gaps := sum(int(np.isnan(own).sum()) for own in panel.values):
        panel.notes.append(
            f"{gaps:,} gaps are filled from the steps before them, and count in no score"
        )
    lengths = sorted({min(map(len, panel.values)), max(map(len, panel.values))})
    sizes = " to ".join(f"{length:,}" for length in lengths)
    panel.notes.append(f"{len(names):,} series of {sizes} steps: {listed([*names])}")
    return panel


def series_name(series: str, column: str, columns: int) -> str:
    """Name the values in one of so many columns, for the rows of one series."""
    return f"{series} / {column}" if series and columns > 1 else series or column


def to_panel(layout: Layout, rows: Rows) -> Panel:
    """Put each series' values on its steps."""
    options = layout.options
    codes, names = pd.factorize(rows.series)
    is_given = bool(options.step or options.fill != "none")
    spacing, grid, steps = _steps(rows, codes, is_given)
    values, merged = without_repeats(rows, options, spacing)
    places = rows.values.index.get_indexer(values.index)
    order = np.lexsort((steps[places], codes[places]))
    places, numbers = places[order], values.to_numpy()[order]
    bounds = np.searchsorted(codes[places], np.arange(len(names) + 1))
    zeros = options.fills_zero
    last_step = steps[places][~np.isnan(numbers).all(1)].max(initial=0)

    series, about, empty, absent = [], [], [], 0
    for name, start, stop in zip(names, bounds, bounds[1:], strict=False):
        for column, own in zip(values.columns, numbers[start:stop].T, strict=True):
            title = series_name(name, column, values.shape[1])
            if not len(known := np.flatnonzero(~np.isnan(own))):
                empty.append(title)
                continue
            if 0 < np.abs(own[known]).max() < SMALLEST:
                raise TsbenchError(
                    f"All values of {title!r} are below {SMALLEST:g}. Use a smaller unit."
                )
            at = steps[places[start + known]]
            # Where no row means zero, a series goes on to the end of the file.
            length = (last_step if zeros else at[-1]) - at[0] + 1
            limits.UNPACKED_SIZE.check(8 * (absent + length))
            series.append(np.full(length, 0.0 if zeros else np.nan))
            series[-1][at - at[0]] = own[known]
            absent += at[-1] - at[0] - (known[-1] - known[0])
            about.append((title, name, column, places[start + known[-1]]))
    if not series:
        raise TsbenchError("It has no value at all.")
    table = pd.DataFrame(about, columns=["name", "series", "column", "end"])
    table["end"] = rows.times.iloc[table["end"]].reset_index(drop=True)
    if zeros:
        table["end"] = table["end"].max()
    per_cent = [name for name in values if marks.is_per_cent(layout.cells.frame[name])]
    table["is_per_cent"] = table["column"].isin(per_cent)
    last = table["end"].max()
    notes = [*layout.notes, *merged, *_layout_notes(layout, rows, spacing, last)]
    notes += _absent_steps(int(absent), sum(map(len, series)), rows, spacing, options)
    if empty:
        notes.append(f"left out, for having no value: {listed(empty, most=len(empty))}")
    revision = max(layout.revision, 2 if spacing.hours else 1)
    return Panel(
        series,
        table,
        spacing,
        grid,
        layout.time_name,
        layout.series_columns,
        layout.labels,
        layout.time_header,
        notes,
        layout.cells.sheet,
        3 if empty or last < rows.times.max() else revision,
    )


def _steps(
    rows: Rows, codes: np.ndarray, is_given: bool
) -> tuple[Spacing, pd.Index | None, np.ndarray]:
    """Return the spacing, the steps that all series share if any, and each row's step.

    Series may keep one spacing on different days, as weekly ones can.
    """
    times = pd.Index(rows.times)
    distinct = times.unique().sort_values()
    longest = times[codes == np.bincount(codes).argmax()].unique().sort_values()
    spacing, grid = find_spacing(distinct, sparse=True)
    own_spacing, own_grid = find_spacing(longest)
    is_whole = len(longest) > 3 and own_grid is not None and len(own_grid) < 1.1 * len(longest)
    if is_whole and not is_given and typical_gap(longest) > 1.5 * typical_gap(distinct):
        spacing, grid = own_spacing, None
    elif grid is not None and (steps := grid.get_indexer(times)).min() >= 0:
        return spacing, grid, steps
    elif not is_whole:
        raise uneven_error(rows, distinct, spacing, grid)
    steps = np.empty(len(times), dtype=np.int64)
    for places in pd.Series(codes).groupby(codes).indices.values():
        own = times[places].unique().sort_values()
        grid = own_spacing.between(own[0], own[-1])
        steps[places] = grid.get_indexer(times[places])
        if steps[places].min() < 0:
            raise uneven_error(rows, own, own_spacing, grid)
    return own_spacing, None, steps


def _layout_notes(layout: Layout, rows: Rows, spacing: Spacing, last: Any) -> list[str]:
    notes = ["no time column, so the rows are even steps, oldest first"]
    if layout.time_columns:
        span = f"from {stamp(rows.times.min())} to {stamp(last)}"
        notes = [f"time in {listed(layout.time_columns)}: {spacing.words}, {span}"]
    if layout.series_columns:
        notes.append(f"series named in {listed(layout.series_columns)}")
    elif not rows.times.is_monotonic_increasing:
        notes.append("rows sorted by time")
    if last < rows.times.max():
        notes.append("the empty rows at the end are taken as steps to forecast")
    return notes


def _absent_steps(
    absent: int, steps: int, rows: Rows, spacing: Spacing, options: ReadOptions
) -> list[str]:
    """Say what the steps without a row are taken for, or refuse them if that is unclear."""
    if options.fills_zero:
        return [f"{absent:,} steps without a row are zero"] if absent else []
    # A file of sales often has no row for a day without any.
    could_be_zero = absent and options.fill == "none" and (rows.values.min() > 0).all()
    if could_be_zero and absent > _MANY_ABSENT * steps and not options.step:
        raise TsbenchError(
            f"{absent:,} of its {steps:,} steps ({spacing.words}) have no row, and no value is "
            "zero. If no row means zero, as in a list of sales, add --data.fill zero. If it means "
            "that the value is unknown, add --data.fill previous."
        )
    return []
