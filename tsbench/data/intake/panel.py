"""A file or a DataFrame to a panel: many series, each with its own start and end."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tsbench.data.intake import limits, marks, roles
from tsbench.data.intake.faults import listed
from tsbench.data.intake.grid import Rows, stamp, uneven_error, without_repeats
from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.reading import Reading, reading
from tsbench.data.intake.spacing import Spacing, find_spacing, typical_gap
from tsbench.data.intake.turning import Across
from tsbench.errors import TsbenchError

_MANY_ABSENT = 0.1  # of the steps; fewer are taken for holidays and outages


@dataclass(frozen=True)
class Panel:
    """A user's series.

    Attributes:
        values: Each series from its first value to its last. NaN marks a gap.
        about: For each, its `name`, its `series` ("" in a wide file), its `column` and its `end`.
        labels: By `series`, its cells in the columns that name it.
        across: The header's times, if the file has a series in each row.
        notes: How it was read, in words.
    """

    values: list[np.ndarray]
    about: pd.DataFrame
    spacing: Spacing
    time_name: str
    labels: pd.DataFrame
    across: Across | None
    notes: list[str]
    sheet: str | None

    def newest(self, steps: int) -> np.ndarray:
        """(series, steps), each ending in the last column, and NaN before it starts."""
        steps = min(steps, max(map(len, self.values)))
        limits.check_shape(steps, len(self.values))
        table = np.full((len(self.values), steps), np.nan)
        for row, own in zip(table, self.values, strict=True):
            row[-len(own[-steps:]) :] = own[-steps:]
        return table


def read_panel(
    source: Path | pd.DataFrame, options: ReadOptions, usual_sheet: str | None = None
) -> Panel:
    """Every series that the data has."""
    with reading(source, options, usual_sheet, own_times=True) as read:
        _refuse_a_list_of_things(read)
        limits.COLUMNS.check(len(read.labels))
        rows = _without_helpers(read, read.rows(lambda columns: columns, units=True))
        limits.COLUMNS.check(len(read.labels) * rows.values.shape[1])
        return _panel(read, _without_sentinels(read, rows))


def _panel(read: Reading, rows: Rows) -> Panel:
    options, notes = read.options, read.notes
    codes, names = pd.factorize(rows.series)
    spacing, steps = _steps(rows, codes, is_given=bool(options.step or options.fill != "none"))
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
            title = f"{name} / {column}" if name and values.shape[1] > 1 else name or column
            if not len(known := np.flatnonzero(~np.isnan(own))):
                empty.append(title)
                continue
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
    notes += [*merged, *_layout_notes(read, rows, spacing, table)]
    notes += _gap_notes(series, int(absent), rows, spacing, options)
    if empty:
        notes.append(f"left out, for having no value: {listed(empty, most=len(empty))}")
    lengths = sorted({min(map(len, series)), max(map(len, series))})
    sizes = " to ".join(f"{length:,}" for length in lengths)
    notes.append(f"{len(series):,} series of {sizes} steps: {listed([*table['name']])}")
    sheet = read.cells.sheet
    return Panel(series, table, spacing, read.time_name, read.labels, read.across, notes, sheet)


def _steps(rows: Rows, codes: np.ndarray, is_given: bool) -> tuple[Spacing, np.ndarray]:
    """The spacing, and each row's step. Series may keep it on different days, as weeks can."""
    times = pd.Index(rows.times)
    distinct = times.unique().sort_values()
    longest = times[codes == np.bincount(codes).argmax()].unique().sort_values()
    spacing, grid = find_spacing(distinct, sparse=True)
    own_spacing, own_grid = find_spacing(longest)
    is_whole = len(longest) > 3 and own_grid is not None and len(own_grid) < 1.1 * len(longest)
    if is_whole and not is_given and typical_gap(longest) > 1.5 * typical_gap(distinct):
        spacing, grid = own_spacing, None
    elif grid is not None and (steps := grid.get_indexer(times)).min() >= 0:
        return spacing, steps
    elif not is_whole:
        raise uneven_error(rows, distinct, spacing, grid)
    steps = np.empty(len(times), dtype=np.int64)
    for places in pd.Series(codes).groupby(codes).indices.values():
        own = times[places].unique().sort_values()
        grid = own_spacing.between(own[0], own[-1])
        steps[places] = grid.get_indexer(times[places])
        if steps[places].min() < 0:
            raise uneven_error(rows, own, own_spacing, grid)
    return own_spacing, steps


def _layout_notes(read: Reading, rows: Rows, spacing: Spacing, about: pd.DataFrame) -> list[str]:
    notes = ["no time column, so the rows are even steps, oldest first"]
    last = about["end"].max()
    if read.when:
        span = f"from {stamp(rows.times.min())} to {stamp(last)}"
        notes = [f"time in {listed(read.when)}: {spacing.words}, {span}"]
    if read.keys:
        notes.append(f"series named in {listed(read.keys)}")
    if read.when and last < rows.times.max():
        notes.append("the empty rows at the end are taken as steps to forecast")
    if ended := list(about["name"][about["end"] < last]):
        notes.append(
            f"each series is forecast from its own end, which is earlier for {listed(ended)}"
        )
    return notes


def _gap_notes(
    series: list[np.ndarray], absent: int, rows: Rows, spacing: Spacing, options: ReadOptions
) -> list[str]:
    steps = sum(map(len, series))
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
    if not (gaps := sum(int(np.isnan(own).sum()) for own in series)):
        return []
    return [f"{gaps:,} gaps are filled from the steps before them, and count in no score"]


def _refuse_a_list_of_things(read: Reading) -> None:
    if read.when or read.keys or read.options.time_column:
        return
    for name, cells in read.frame.items():
        if roles.names_things(cells):
            raise TsbenchError(
                f"It has no column of times, and each row has a name of its own in {name!r}, such "
                f"as {cells.iloc[0][:40]!r}. So its rows are a list of things, not steps in time. "
                "Add a column of dates or step numbers."
            )


def _without_helpers(read: Reading, rows: Rows) -> Rows:
    """Without the columns that count rows, restate the date, describe series or are known ahead."""
    if read.options.columns or rows.values.shape[1] == 1:
        return rows
    values, is_last = rows.values, rows.times == rows.times.max()
    has_unknown_end = values[is_last].isna().all()
    kinds = {
        "row numbers or parts of the date": [
            str(name) for name, own in values.items() if roles.is_helper(own, rows.times)
        ],
        "facts about each series": _fixed_by_series(rows) if read.keys else [],
        "switches that are known ahead": [
            str(name)
            for name in values.columns[~has_unknown_end]
            if has_unknown_end.any() and values[name].dropna().isin((0, 1)).all()
        ],
    }
    for kind, names in kinds.items():
        if 0 < len(names := [name for name in names if name in values]) < values.shape[1]:
            read.notes.append(f"left out, as {kind}: {listed(names)}")
            values = values.drop(columns=names)
    return Rows(rows.times, rows.series, values)


def _fixed_by_series(rows: Rows) -> list[str]:
    """Such as each station's latitude."""
    groups = rows.values.groupby(rows.series, sort=False)
    lowest, highest = groups.min(), groups.max()
    is_fixed = (lowest == highest).all() & (lowest.nunique() > 1) & (groups.size().max() > 3)
    return [str(name) for name in rows.values.columns[is_fixed]]


def _without_sentinels(read: Reading, rows: Rows) -> Rows:
    values = rows.values
    for name, own in rows.values.items():
        if not read.options.missing and (mark := marks.sentinel(own)) is not None:
            values = values.assign(**{str(name): own.mask(own == mark)})
            read.notes.append(
                f"WARNING: {mark:g} in {name!r} is far from the other values, so it is taken as a "
                f"gap. Confirm that with --data.missing {mark:g}"
            )
    return Rows(rows.times, rows.series, values)
