"""Picks the columns of a file that hold series, and reads their numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from tsbench.data.intake import limits, marks, roles
from tsbench.data.intake.faults import listed
from tsbench.data.intake.layout import Layout
from tsbench.data.intake.numbers import holds_numbers, is_missing, read_numbers
from tsbench.data.intake.rows import Rows
from tsbench.errors import TsbenchError


def read_rows(layout: Layout, channels: Sequence[str] | None) -> Rows:
    """Read the values of every series, or only those that the named `channels` need."""
    limits.COLUMNS.check(len(layout.labels))
    if not channels:
        _refuse_a_list_of_things(layout)
    frame, options = _without_marks(layout), layout.options
    columns = [*frame] if options.columns else _columns_of_numbers(frame, layout.notes)
    if channels:  # a fault in any other column is then no obstacle
        names = [f" / {name.casefold()}" for name in channels]
        ends = {column: f" / {column.casefold()}" for column in columns}
        columns = [c for c in columns if any(n.endswith(ends[c]) for n in names)] or columns
    values, notes = read_numbers(frame[columns], options.decimal, layout.cells.point_is_decimal)
    layout.notes += notes
    rows = Rows(layout.times, layout.series, values)
    if not channels:
        rows = _without_helpers(layout, rows)
    limits.COLUMNS.check(len(layout.labels) * rows.values.shape[1])
    return rows if options.missing else _without_sentinels(layout, rows)


def _without_marks(layout: Layout) -> pd.DataFrame:
    """Return the cells without units and flags, and empty those that the user calls missing."""
    frame, options = layout.cells.frame, layout.options
    if options.columns:
        frame = frame[roles.require_columns(frame, options.columns)]
    if options.missing and options.missing != ("none",):
        frame = frame.apply(marks.without_given, missing=options.missing)
    bare = {}
    for name, cells in frame.items():
        if found := marks.without_suffixes(cells):
            bare[str(name)] = found[0]
            layout.notes.append(found[1])
    has_units = not options.columns and not all(holds_numbers(frame[name]) for name in bare)
    if has_units and any(holds_numbers(cells) for _, cells in frame.items()):
        layout.revision = 3
    return frame.assign(**bare)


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


def _refuse_a_list_of_things(layout: Layout) -> None:
    if layout.time_columns or layout.series_columns or layout.options.time_column:
        return
    for name, cells in layout.cells.frame.items():
        if roles.names_things(cells):
            raise TsbenchError(
                f"It has no column of times, and each row has a name of its own in {name!r}, such "
                f"as {cells.iloc[0][:40]!r}. So its rows are a list of things, not steps in time. "
                "Add a column of dates or step numbers; or, if they are steps, give "
                "--data.time_column none."
            )


def _without_helpers(layout: Layout, rows: Rows) -> Rows:
    """Drop the columns that count rows, restate the date, describe series or are known ahead."""
    if layout.options.columns or rows.values.shape[1] == 1:
        return rows
    values, is_last = rows.values, rows.times == rows.times.max()
    has_unknown_end = values[is_last].isna().all()
    kinds = {
        "row numbers or parts of the date": roles.helper_columns(values, rows.times),
        "marks of holidays and other events": roles.flag_columns(values),
        "facts about each series": _fixed_by_series(rows) if layout.series_columns else [],
        "switches that are known ahead": [
            str(name)
            for name in values.columns[~has_unknown_end & has_unknown_end.any()]
            if values[name].dropna().isin((0, 1)).all()
        ],
    }
    for kind, names in kinds.items():
        if 0 < len(names := [name for name in names if name in values]) < values.shape[1]:
            layout.notes.append(f"left out, as {kind}: {listed(names)} (--data.columns chooses)")
            values, layout.revision = values.drop(columns=names), 3
    return replace(rows, values=values)


def _fixed_by_series(rows: Rows) -> list[str]:
    """Name the columns that have one value for each series, such as a station's latitude."""
    groups = rows.values.groupby(rows.series, sort=False)
    lowest, highest = groups.min(), groups.max()
    is_fixed = (lowest == highest).all() & (lowest.nunique() > 1) & (groups.size().max() > 3)
    return [str(name) for name in rows.values.columns[is_fixed]]


def _without_sentinels(layout: Layout, rows: Rows) -> Rows:
    masked = {}
    for name, own in rows.values.items():
        if not (found := marks.sentinel(own.to_numpy())):
            continue
        mark, is_sure = found
        advice = "but is kept. If it means that there is no value, add"
        if is_sure:
            masked[str(name)], layout.revision = own.mask(own == mark), 3
            advice = "so it is taken as a gap. Keep it with --data.missing none, or confirm with"
        layout.notes.append(
            f"WARNING: {mark:.10g} in {name!r} is far from the other values, {advice} "
            f"--data.missing {mark:.10g}"
        )
    return replace(rows, values=rows.values.assign(**masked), coded=tuple(masked))
