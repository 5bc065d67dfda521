"""Finds which columns of a file or a DataFrame hold the times, the series and the values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.data.intake import regular, roles, time_parts, transposed
from tsbench.data.intake.cells import Cells, cells_of_frame, read_cells, tidy_name
from tsbench.data.intake.dates import could_be_dates, in_zone, is_clock
from tsbench.data.intake.faults import first_row
from tsbench.data.intake.numbers import holds_numbers, is_typed
from tsbench.data.intake.options import Expected, ReadOptions
from tsbench.data.intake.rows import stamp
from tsbench.data.intake.spacing import find_spacing
from tsbench.errors import TsbenchError

_SAMPLE = 50


@dataclass
class Layout:
    """A file with its times and series found, and its values still as cells.

    Attributes:
        cells: The columns that are neither times nor names of series.
        time_columns: The columns that gave the times; none if the rows only follow one another.
        series_columns: The columns that name the series; none in a wide file.
        labels: Each series' cells in the columns that describe it.
        time_header: The header's times, if the file has a series in each row.
        notes: How the file was read so far, in words.
        revision: See `Panel`.
    """

    cells: Cells
    options: ReadOptions
    times: "pd.Series[Any]"
    series: "pd.Series[str]"
    time_columns: list[str]
    series_columns: list[str]
    labels: pd.DataFrame
    time_header: transposed.TimeHeader | None
    notes: list[str]
    revision: int

    @property
    def time_name(self) -> str:
        """Return the name that the times get in a forecast."""
        name = str(self.times.name)
        return "date" if name.lower() == "year" and self.time_columns[1:] else name


@contextmanager
def read_layout(
    source: Path | pd.DataFrame, options: ReadOptions, expected: Expected
) -> Iterator[Layout]:
    """Read a file or a DataFrame. Errors, those of the caller's block too, start with its name."""
    table, cells = None, None
    try:
        if isinstance(source, Path):
            cells = read_cells(source, options, expected)
        else:
            cells = cells_of_frame(source, [])
        _require_rows(cells.frame)
        if options.time_column in (None, "none") and not options.columns:
            table = transposed.by_series(cells.frame)
            if not table and expected.finds_rare_forms:
                table = time_parts.by_year(cells.frame)
        yield _find_layout(cells, table, options, expected)
    except TsbenchError as error:
        name = str(source) if isinstance(source, Path) else "The DataFrame"
        if cells and cells.joins_sheets:
            name += " (with rows counted on from sheet to sheet)"
        raise TsbenchError(f"{name}: {table.locate(str(error)) if table else error}") from error


def _find_layout(
    cells: Cells, table: transposed.Transposed | None, options: ReadOptions, expected: Expected
) -> Layout:
    frame = table.to_long() if table else cells.frame
    notes, revisions = list(cells.notes), [cells.revision]
    # A later file may hold too few series to show which columns name them.
    usual = {name.casefold() for name in expected.series_columns}
    if usual and options.series_columns is None and usual <= {*frame.columns.str.casefold()}:
        options = replace(options, series_columns=expected.series_columns)
    header = table.time_header if table and table.time_column == transposed.TIME else None
    if table:
        notes += table.notes
        named = options.series_columns or table.series_columns
        options = replace(options, time_column=table.time_column, series_columns=named)
        revisions.append(table.revision)
    may_be_in_parts = expected.finds_rare_forms and not header and options.time_column != "none"
    if may_be_in_parts and not options.time_column and (names := time_parts.name_parts(frame)):
        frame = frame.rename(columns=names)
        notes.append(f"the first columns are taken as {', '.join(names.values())}")
        revisions.append(3)
    when = roles.time_columns(frame, options.time_column)
    if may_be_in_parts and (found := time_parts.respelled(frame[when] if when else frame)):
        revisions.append(1 if found[0].to_frame().equals(frame[when]) else 3)
        when = [str(found[0].name)]
        frame = frame.assign(**{when[0]: found[0]})
        notes.append(found[1])
    frame = _data_rows(frame, when, notes)
    if not when and (dated := _runs_backwards(frame)):
        frame = frame.iloc[::-1]
        notes.append(f"rows reversed, since {dated!r} runs from the newest to the oldest")
        revisions.append(2)
    times = _times(frame, when, options, notes)
    if may_be_in_parts and len(when) == 1:
        times, parts = time_parts.join_parts(times, frame.drop(columns=when), options)
        when += parts
        revisions.append(3 if parts else 1)
    frame = frame.drop(columns=when)

    keys = roles.series_columns(frame, times if when else None, options.series_columns)
    if expected.finds_rare_forms and when and not keys and options.series_columns is None:
        keys = roles.series_apart(frame, times)
        revisions.append(3 if keys else 1)
    if keys and not when:
        times = frame.groupby(keys, dropna=False).cumcount().rename("step")
    series = _series_names(frame[keys])
    times = _on_steps(times, series, options, notes)
    if len(times) < len(frame):
        frame, series = frame.loc[times.index], series.loc[times.index]
    shown = list(frame.columns[: header.labels]) if header else keys
    labels = _labels(frame[shown], series, len(table.frame) if table and header else 0)
    cells = replace(cells, frame=frame.drop(columns=shown))
    return Layout(cells, options, times, series, when, keys, labels, header, notes, max(revisions))


def _runs_backwards(frame: pd.DataFrame) -> str | None:
    """Name a column that holds mostly dates, the newest first, but is not read as the time."""
    for name, cells in frame.iloc[:: 1 + len(frame) // _SAMPLE].items():
        if cells.dtype.kind == "M" or not (is_typed(cells) or holds_numbers(cells)):
            dated = cells if cells.dtype.kind == "M" else cells[could_be_dates(cells)]
            if len(dated) > max(2, len(cells) / 2):
                stamps = pd.to_datetime(dated, format="mixed", errors="coerce", utc=True)
                return (
                    str(name) if (stamps.diff().dropna() < pd.Timedelta(0)).mean() > 0.6 else None
                )
    return None


def _data_rows(frame: pd.DataFrame, when: list[str], notes: list[str]) -> pd.DataFrame:
    """Drop empty rows, repeats of the header, and words under the table."""
    blank = pd.Series(True, frame.index)
    for _, cells in frame.items():
        blank &= cells.isna() if is_typed(cells) else cells == ""
        if not blank.any():
            break
    if not when and (frame.shape[1] == 1 or frame.dtypes.iloc[0].kind in "iuf"):
        blank &= blank[::-1].cummin() | blank.cummin()  # between values, such a row is a gap
    inner = blank & ~blank[::-1].cummin()
    if inner.any():
        notes.append(f"{inner.sum():,} empty rows skipped")
    frame = frame[~blank] if blank.any() else frame
    if when and not is_typed(times := frame[when[0]]):
        footer = roles.footer(times)
        if len(footer):
            notes.append(f"rows from {footer[0]} on left out: {times[footer[0]][:40]!r}")
        frame = frame[(times != when[0]) & ~frame.index.isin(footer)]
    _require_rows(frame)
    return frame


def _require_rows(frame: pd.DataFrame) -> None:
    if frame.empty:
        raise TsbenchError("It has no rows of data.")


def _times(
    frame: pd.DataFrame, when: list[str], options: ReadOptions, notes: list[str]
) -> "pd.Series[Any]":
    if not when:
        return pd.Series(range(len(frame)), frame.index, name="step")
    today = _row_of_today(frame[when[0]]) if len(when) == 1 else None
    times, own_notes = roles.read_times(frame[when].drop(index=today or []), options)
    notes += own_notes
    if today:
        spacing = find_spacing(pd.Index(times.unique()).sort_values())[0]
        times = times.reindex(frame.index, fill_value=spacing.after(times.max(), 1)[0])
        notes.append(f"row {today} has only a time of day, and is taken as the newest step")
    return times


def _row_of_today(cells: "pd.Series[Any]") -> int | None:
    """Find a first or last row that shows the hour in place of the date, as price lists do."""
    if is_typed(cells) or len(cells) < 4:
        return None
    clocks = is_clock(cells.iloc[[0, 1, -2, -1]])
    if clocks.sum() != 1 or clocks.iloc[1:3].any() or not could_be_dates(cells.iloc[1:2]).all():
        return None
    return first_row(clocks)


def _on_steps(
    times: "pd.Series[Any]", series: "pd.Series[str]", options: ReadOptions, notes: list[str]
) -> "pd.Series[Any]":
    """Put the times in their zone and on their steps. Drop the rows of a sum that is cut short."""
    if options.time_zone and times.dtype.kind == "M":
        is_repeat = pd.concat([series, times], axis=1).duplicated()
        times = in_zone(times, options.time_zone, is_repeat)
    if options.step:
        if options.repeats == "sum" and (cut := regular.is_cut_short(times, options.step)).any():
            notes.append(f"the last step is left out, since its rows stop at {stamp(times.max())}")
            times = times[~cut]
        return regular.to_steps(times, options.step).rename(str(times.name))
    if times.dtype.kind != "M":
        return times
    distinct = pd.Index(times.unique()).sort_values()
    grid = find_spacing(distinct)[1]
    if (grid is not None and distinct.isin(grid).all()) or series.nunique() > len(distinct):
        return times
    moved = regular.snapped(times, series)
    if moved is None or (moved == times).all():
        return times
    notes.append("times moved to the even steps that they are all near")
    return moved.rename(str(times.name))


def _series_names(keys: pd.DataFrame) -> "pd.Series[str]":
    """Join the parts of each row's name. Some may be empty, as a province is for most countries."""
    names = pd.Series("", keys.index, dtype=str)
    empty = pd.DataFrame(index=keys.index)
    for place, (column, cells) in enumerate(keys.items()):
        given = cells.astype(str).mask(cells.isna(), "")
        text = given.map({name: tidy_name(name) for name in given.unique()})
        empty[column] = text == ""
        text = text.mask(empty[column], "–")
        names = names + " / " + text if place else text
    if empty.any(axis=None):  # in a single row, an empty part is a slip
        is_nameless = empty.all(axis=1) | (empty.any(axis=1) & ~names.duplicated(keep=False))
        if is_nameless.any():
            row = first_row(is_nameless)
            raise TsbenchError(
                f"Row {row} of column {empty.loc[row].idxmax()!r} names no series. Fill it in, or "
                "choose other --data.series_columns."
            )
    return names


def _labels(cells: pd.DataFrame, series: "pd.Series[str]", rows: int) -> pd.DataFrame:
    """Return each series' labels. If it merges some of the file's `rows`, empty any that differ."""
    first = ~series.duplicated()
    labels = cells[first].set_axis(series[first])
    for name in cells.columns if len(labels) < rows else ():
        if (differs := cells[name].groupby(series, sort=False).nunique() > 1).any():
            labels[name] = labels[name].astype(object).mask(differs, "")
    return labels
