"""A file or a DataFrame to rows of time, series and values, with an account of how it was read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.data.intake import marks, regular, roles, time_parts, turning
from tsbench.data.intake.cells import Cells, cells_of_frame, read_cells, tidy_name
from tsbench.data.intake.dates import could_be_dates, in_zone, is_clock
from tsbench.data.intake.faults import first_row, listed
from tsbench.data.intake.grid import Rows, stamp
from tsbench.data.intake.numbers import holds_numbers, is_missing, is_typed, read_numbers
from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.spacing import find_spacing
from tsbench.errors import TsbenchError

_SAMPLE = 50


@dataclass
class Reading:
    """A file with its times and series found, and its values still as cells.

    Attributes:
        frame: The columns that are neither times nor names of series.
        when: The columns that gave the times; none if the rows only follow one another.
        labels: Each series' cells in the columns that name it; no columns in a wide file.
        across: The header's times, if the file has a series in each row.
        is_revised: Whether release 0.1 took this file for other numbers.
    """

    cells: Cells
    options: ReadOptions
    frame: pd.DataFrame
    times: "pd.Series[Any]"
    series: "pd.Series[str]"
    when: list[str]
    keys: list[str]
    labels: pd.DataFrame
    across: turning.Across | None
    is_revised: bool
    notes: list[str] = field(default_factory=list)

    @property
    def time_name(self) -> str:
        """What to call the times."""
        name = str(self.times.name)
        return "date" if name.lower() == "year" and self.when[1:] else name

    def rows(self, keep: Callable[[list[str]], list[str]], units: bool) -> Rows:
        """The rows, with those columns of numbers that `keep` picks.

        Without `units`, a column of numbers with units is read only if it is named or alone.
        """
        frame, options = self.frame, self.options
        if options.columns:
            frame = frame[roles.require_columns(frame, options.columns)]
        if options.missing and options.missing != ("none",):
            frame = frame.apply(marks.without_given, missing=options.missing)
        units = (
            units or bool(options.columns) or not any(holds_numbers(c) for _, c in frame.items())
        )
        for name, cells in frame.items():
            if (units or holds_numbers(cells)) and (found := marks.without_suffixes(cells)):
                frame = frame.assign(**{str(name): found[0]})
                self.notes.append(found[1])
        columns = keep([*frame] if options.columns else _columns_of_numbers(frame, self.notes))
        values, notes = read_numbers(frame[columns], options.decimal, self.cells.point_is_decimal)
        self.notes += notes
        return Rows(self.times, self.series, values)


@contextmanager
def reading(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    usual_sheet: str | None = None,
    own_times: bool = False,
) -> Iterator[Reading]:
    """Read a file or a DataFrame. Errors, those of the caller's block too, start with its name.

    With `own_times` it is read as a panel: the series of a long file need not share their times,
    and those may be in the further forms of `time_parts`.
    """
    turn = None
    try:
        if isinstance(source, Path):
            cells = read_cells(source, options, usual_sheet)
        else:
            cells = cells_of_frame(source, [])
        _require_rows(cells.frame)
        if options.time_column in (None, "none") and not options.columns:
            turn = turning.by_series(cells.frame)
            if own_times and not turn:
                turn = time_parts.by_year(cells.frame)
        yield _interpret(cells, turn, options, own_times)
    except TsbenchError as error:
        name = str(source) if isinstance(source, Path) else "The DataFrame"
        raise TsbenchError(f"{name}: {turn.located(str(error)) if turn else error}") from error


def _interpret(
    cells: Cells, turn: turning.Turn | None, options: ReadOptions, own_times: bool
) -> Reading:
    frame, notes, is_revised = cells.frame, list(cells.notes), cells.is_revised
    across = turn.across if turn and turn.time_column == turning.TIME else None
    if turn:
        frame, notes = turn.long(), notes + turn.notes
        named = options.series_columns or turn.series_columns
        options = replace(options, time_column=turn.time_column, series_columns=named)
    may_be_in_parts = own_times and not across and options.time_column != "none"
    when = roles.time_columns(frame, options.time_column)
    if may_be_in_parts and (found := time_parts.respelled(frame[when] if when else frame)):
        when = [str(found[0].name)]
        frame = frame.assign(**{when[0]: found[0]})
        notes.append(found[1])
    frame = _data_rows(frame, when, notes)
    if not when and (dated := _runs_backwards(frame)):
        frame, is_revised = frame.iloc[::-1], True
        notes.append(f"rows reversed, since {dated!r} runs from the newest to the oldest")
    times = _times(frame, when, options, notes)
    if may_be_in_parts and len(when) == 1:
        times, parts = time_parts.refined(times, frame.drop(columns=when), options)
        when += parts
    frame = frame.drop(columns=when)

    keys = roles.series_columns(frame, times if when else None, options.series_columns)
    if own_times and when and not keys and options.series_columns is None:
        keys = roles.series_apart(frame, times)
    if keys and not when:
        times = frame.groupby(keys).cumcount().rename("step")
    series = _series_names(frame[keys])
    times = _on_steps(times, series, options, notes)
    if len(times) < len(frame):
        frame, series = frame.loc[times.index], series.loc[times.index]
    shown = list(frame.columns[: across.labels]) if across else keys
    first = ~series.duplicated()
    labels = frame.loc[first, shown].set_axis(series[first])
    return Reading(
        replace(cells, frame=frame.head(0)),
        options,
        frame.drop(columns=shown),
        times,
        series,
        when,
        keys,
        labels,
        across,
        is_revised or bool(across),
        notes,
    )


def _runs_backwards(frame: pd.DataFrame) -> str | None:
    """A column that holds mostly dates, the newest first, though it is not read as the time."""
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
    """Without empty rows, repeats of the header, and words under the table."""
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
    """A list of prices shows the hour, in place of the date, in its first row or its last."""
    if is_typed(cells) or len(cells) < 4:
        return None
    clocks = is_clock(cells.iloc[[0, 1, -2, -1]])
    if clocks.sum() != 1 or clocks.iloc[1:3].any() or not could_be_dates(cells.iloc[1:2]).all():
        return None
    return first_row(clocks)


def _on_steps(
    times: "pd.Series[Any]", series: "pd.Series[str]", options: ReadOptions, notes: list[str]
) -> "pd.Series[Any]":
    """The times in their zone and on their steps, without the rows of a sum that is cut short."""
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
    names = pd.Series("", keys.index, dtype=str)
    for place, (column, cells) in enumerate(keys.items()):
        given = cells.astype(str).mask(cells.isna(), "")
        text = given.map({name: tidy_name(name) for name in given.unique()})
        if (empty := text == "").any():
            raise TsbenchError(f"Row {first_row(empty)} of column {column!r} names no series.")
        names = names + " / " + text if place else text
    return names


def _columns_of_numbers(frame: pd.DataFrame, notes: list[str]) -> list[str]:
    kinds = {str(name): _kind(cells, frame.shape[1]) for name, cells in frame.items()}
    for kind in ("text", "empty", "row numbers"):
        left_out = [name for name in kinds if kinds[name] == kind]
        if left_out:
            notes.append(f"left out, as {kind}: {listed(left_out)}")
    if not (columns := [name for name in kinds if kinds[name] == "numbers"]):
        raise TsbenchError(
            "It has no column of numbers. If its columns ran together, set --data.separator."
        )
    return columns


def _kind(cells: "pd.Series[Any]", columns: int) -> str:
    if holds_numbers(cells):
        return "row numbers" if columns > 1 and roles.is_row_number(cells) else "numbers"
    return "empty" if is_missing(cells).all() else "text"
