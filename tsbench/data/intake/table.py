"""A file or a DataFrame to channels on one time axis, as the papers' protocol needs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tsbench.data.intake import marks
from tsbench.data.intake.faults import listed
from tsbench.data.intake.grid import Channels, Rows, on_grid, stamp
from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.reading import Reading, reading
from tsbench.data.intake.spacing import Spacing
from tsbench.errors import TsbenchError


@dataclass(frozen=True)
class UserTable:
    """A user's series.

    Attributes:
        frame: A column per channel and a row per step, oldest first. NaN marks a gap to fill.
        channels: By name, each channel's series ("" in a wide file) and column.
        labels: For a long file, each series' cells in the columns that tell them apart.
        notes: How it was read, in words.
        sheet: The sheet that was read, if the file is a workbook.
        is_revised: Whether release 0.1 took this file for other numbers.
    """

    frame: pd.DataFrame
    spacing: Spacing
    channels: Channels
    labels: pd.DataFrame
    notes: list[str]
    sheet: str | None = None
    is_revised: bool = False


def read_table(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    wanted: Sequence[str] | None = None,
    usual_sheet: str | None = None,
) -> UserTable:
    """Read all the channels, or the `wanted` ones in that order.

    Of a workbook with several sheets, `usual_sheet` is read unless the options name another.
    """
    with reading(source, options, usual_sheet) as read:
        return _table(read, wanted)


def _table(read: Reading, wanted: Sequence[str] | None) -> UserTable:
    def needed(columns: list[str]) -> list[str]:  # a fault in any other is then no obstacle
        names = [name.casefold() for name in wanted or ()]
        ends = {c: f" / {c.casefold()}" for c in columns}
        return [c for c in columns if any(f" / {n}".endswith(ends[c]) for n in names)] or columns

    rows, notes = read.rows(needed, units=wanted is not None), read.notes
    for name, values in rows.values.items():
        if (mark := marks.sentinel(values)) is not None and not read.options.missing:
            notes.append(
                f"WARNING: {mark:g} in {name!r} is far from the other values. If it means that "
                f"there is none, add --data.missing {mark:g} --data.fill previous"
            )
    channels = rows.channels()
    if wanted is not None:
        channels = _wanted_channels(channels, wanted, read)
        kept = rows.series.isin([own for own, _ in channels.values()])
        if unknown := list(rows.series[~kept].unique()):
            notes.append(f"left out, since the model was not trained on them: {listed(unknown)}")
        rows = Rows(rows.times[kept], rows.series[kept], rows.values[kept])
    wide, spacing, grid_notes = on_grid(rows, channels, read.options)
    wide.index.name = read.time_name

    if read.when:
        span = f"from {stamp(wide.index[0])} to {stamp(wide.index[-1])}"
        notes.append(f"time in {listed(read.when)}: {spacing.words}, {span}")
        if not read.keys and not rows.times.is_monotonic_increasing:
            notes.append("rows sorted by time")
    else:
        notes.append("no time column, so the rows are even steps, oldest first")
    if read.keys:
        notes.append(f"long, with {rows.series.nunique():,} series named in {listed(read.keys)}")
    size = f"{len(wide):,} steps of {wide.shape[1]:,} channels: {listed([*channels])}"
    is_revised = read.is_revised or spacing.hours is not None
    notes += [*grid_notes, size]
    return UserTable(wide, spacing, channels, read.labels, notes, read.cells.sheet, is_revised)


def _wanted_channels(channels: Channels, wanted: Sequence[str], read: Reading) -> Channels:
    """By the model's names, which the data may spell in another letter case."""
    found = {name.casefold(): channel for name, channel in channels.items()}
    if absent := [name for name in wanted if name.casefold() not in found]:
        hint = " If one column holds the values, name it with --data.columns." if read.keys else ""
        raise TsbenchError(
            f"The model needs numbers under {listed(absent)}, which the data lacks. "
            f"It has {listed([*channels] if read.keys else [*read.frame.columns])}.{hint}"
        )
    return {name: channels.get(name) or found[name.casefold()] for name in wanted}
