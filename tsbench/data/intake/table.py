"""A file or a DataFrame to a series, with an account of how it was read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.data.intake import roles
from tsbench.data.intake.cells import Cells, cells_of_frame, read_cells, tidy_name
from tsbench.data.intake.dates import could_be_dates, in_zone
from tsbench.data.intake.faults import first_row
from tsbench.data.intake.grid import Channels, Rows, on_grid, stamp
from tsbench.data.intake.numbers import holds_numbers, is_missing, is_typed, read_numbers
from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.spacing import Spacing
from tsbench.errors import TsbenchError

_FOOTER_ROWS = 10
_LISTED = 6


@dataclass(frozen=True)
class UserTable:
    """A user's series.

    Attributes:
        frame: A column per channel and a row per step, oldest first. NaN marks a gap to fill.
        channels: By name, each channel's series ("" in a wide file) and column.
        labels: For a long file, each series' cells in the columns that tell them apart.
        notes: How it was read, in words.
        sheet: The sheet that was read, if the file is a workbook.
    """

    frame: pd.DataFrame
    spacing: Spacing
    channels: Channels
    labels: pd.DataFrame
    notes: list[str]
    sheet: str | None = None


def read_table(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    wanted: Sequence[str] | None = None,
    usual_sheet: str | None = None,
) -> UserTable:
    """Read all the channels, or the `wanted` ones in that order.

    Of a workbook with several sheets, `usual_sheet` is read unless the options name another.
    """
    name = str(source) if isinstance(source, Path) else "The DataFrame"
    try:
        if isinstance(source, Path):
            return _interpret(read_cells(source, options, usual_sheet), options, wanted)
        return _interpret(cells_of_frame(source, []), options, wanted)
    except TsbenchError as error:
        raise TsbenchError(f"{name}: {error}") from error


def _interpret(cells: Cells, options: ReadOptions, wanted: Sequence[str] | None) -> UserTable:
    _require_rows(cells.frame)
    notes = list(cells.notes)
    when = roles.time_columns(cells.frame, options.time_column)
    frame = _data_rows(cells.frame, when, notes)
    times, time_notes = _times(frame, when, options)
    frame = frame.drop(columns=when)
    keys = roles.series_columns(frame, times if when else None, options.series_columns)
    if keys and not when:
        times = frame.groupby(keys).cumcount().rename("step")
    series = _series_names(frame[keys])
    if options.time_zone and times.dtype.kind == "M":
        is_repeat = pd.concat([series, times], axis=1).duplicated()
        times = in_zone(times, options.time_zone, is_repeat)
    columns = _value_columns(frame.drop(columns=keys), options, notes)
    if wanted is not None:  # a fault in any other column is then no obstacle
        used = [c for c in columns if any(n == c or n.endswith(f" / {c}") for n in wanted)]
        columns = used or columns
    values, number_notes = read_numbers(frame[columns], options.decimal, cells.point_is_decimal)

    rows = Rows(times, series, values)
    channels = rows.channels()
    if wanted is not None:
        channels = _wanted_channels(channels, wanted, frame, is_long=bool(keys))
        kept = series.isin([own for own, _ in channels.values()])
        rows = Rows(times[kept], series[kept], values[kept])
    wide, spacing, grid_notes = on_grid(rows, channels, options)
    wide.index.name = "date" if str(times.name).lower() == "year" and when[1:] else times.name

    notes += [*number_notes, *time_notes]
    if when:
        span = f"from {stamp(wide.index[0])} to {stamp(wide.index[-1])}"
        notes.append(f"time in {_listed(when)}: {spacing.words}, {span}")
        if not keys and not times.is_monotonic_increasing:
            notes.append("rows sorted by time")
    else:
        notes.append("no time column, so the rows are even steps, oldest first")
    if keys:
        notes.append(f"long, with {rows.series.nunique():,} series named in {_listed(keys)}")
    notes += [
        *grid_notes,
        f"{len(wide):,} steps of {wide.shape[1]:,} channels: {_listed([*channels])}",
    ]
    labels = frame[keys].set_axis(series)
    return UserTable(
        wide, spacing, channels, labels[~labels.index.duplicated()], notes, cells.sheet
    )


def _wanted_channels(
    channels: Channels, wanted: Sequence[str], frame: pd.DataFrame, is_long: bool
) -> Channels:
    if absent := [name for name in wanted if name not in channels]:
        hint = " If one column holds the values, name it with --data.columns." if is_long else ""
        raise TsbenchError(
            f"The model needs numbers under {_listed(absent)}, which the data lacks. "
            f"It has {_listed([*channels] if is_long else [*frame.columns])}.{hint}"
        )
    return {name: channels[name] for name in wanted}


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
        footer = _footer(times)
        if len(footer):
            notes.append(f"rows from {footer[0]} on left out: {times[footer[0]][:40]!r}")
        frame = frame[(times != when[0]) & ~frame.index.isin(footer)]
    _require_rows(frame)
    return frame


def _footer(times: "pd.Series[str]") -> pd.Index:
    """The last rows, as far as their time column holds words."""
    end = times.tail(_FOOTER_ROWS)
    words = end.str.match(r"[^\d]*$|\W*[^\W\d]{4,}[^\d]{8}") & (end != "") & ~could_be_dates(end)
    return words.index[words[::-1].cummin()[::-1].astype(bool)]


def _require_rows(frame: pd.DataFrame) -> None:
    if frame.empty:
        raise TsbenchError("It has no rows of data.")


def _times(
    frame: pd.DataFrame, when: list[str], options: ReadOptions
) -> tuple["pd.Series[Any]", list[str]]:
    if when:
        return roles.read_times(frame[when], options)
    return pd.Series(range(len(frame)), frame.index, name="step"), []


def _series_names(keys: pd.DataFrame) -> "pd.Series[str]":
    names = pd.Series("", keys.index, dtype=str)
    for place, (column, cells) in enumerate(keys.items()):
        given = cells.astype(str).fillna("")
        text = given.map({name: tidy_name(name) for name in given.unique()})
        if (empty := text == "").any():
            raise TsbenchError(f"Row {first_row(empty)} of column {column!r} names no series.")
        names = names + " / " + text if place else text
    return names


def _value_columns(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> list[str]:
    if options.columns:
        roles.require_columns(frame, options.columns)
        return list(dict.fromkeys(options.columns))
    kinds = {str(name): _kind(cells, frame.shape[1]) for name, cells in frame.items()}
    for kind in ("text", "empty", "row numbers"):
        left_out = [name for name in kinds if kinds[name] == kind]
        if left_out:
            notes.append(f"left out, as {kind}: {_listed(left_out)}")
    if not (columns := [name for name in kinds if kinds[name] == "numbers"]):
        raise TsbenchError(
            "It has no column of numbers. If its columns ran together, set --data.separator."
        )
    return columns


def _kind(cells: "pd.Series[Any]", columns: int) -> str:
    if holds_numbers(cells):
        return "row numbers" if columns > 1 and roles.is_row_number(cells) else "numbers"
    return "empty" if is_missing(cells).all() else "text"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(map(repr, names[:_LISTED])) + more
