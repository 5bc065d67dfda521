"""Rows of values to one column per channel on evenly spaced times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake import limits
from tsbench.data.intake.faults import first_row
from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.regular import suggested_step
from tsbench.data.intake.spacing import Spacing, find_spacing
from tsbench.errors import TsbenchError

Channels = dict[str, tuple[str, str]]  # by name, each one's series and column

_FILL = "--data.fill previous carries the last value forward, and leaves such steps unscored."
_CLOCK_CHANGE = " If the clock changed then, give --data.time_zone, as in Europe/Berlin."


@dataclass(frozen=True)
class Rows:
    """A file's rows, all indexed by row number. In a wide file every row's series is ""."""

    times: "pd.Series[Any]"
    series: "pd.Series[str]"
    values: pd.DataFrame

    def channels(self) -> Channels:
        """Every pair of series and column."""
        pairs = [(s, str(column)) for s in sorted(self.series.unique()) for column in self.values]
        limits.COLUMNS.check(len(pairs))
        alone = self.values.shape[1] == 1
        return {(f"{s} / {c}" if s and not alone else s or c): (s, c) for s, c in pairs}

    def number(self, time: Any, series: str | None = None) -> Any:
        """The row that is nearest in time, from then on if there is one."""
        times = self.times if series is None else self.times[self.series == series]
        later = times[times >= time]
        return later.idxmin() if len(later) else times.idxmax()


def on_grid(
    rows: Rows, channels: Channels, options: ReadOptions
) -> tuple[pd.DataFrame, Spacing, list[str]]:
    """The channels at every step from first to last, NaN in the gaps; their spacing; and notes."""
    times = pd.Index(rows.times.unique()).sort_values()
    spacing, grid = find_spacing(times, sparse=bool(options.step) or options.fills_zero)
    if grid is None or not times.isin(grid).all():
        raise uneven_error(rows, times, spacing, grid)
    limits.check_shape(len(grid), len(channels))
    values, notes = without_repeats(rows, options, spacing)
    wide = np.full((len(channels), len(grid)), np.nan)
    steps = grid.get_indexer(pd.Index(rows.times.loc[values.index]))
    places = values.groupby(rows.series.loc[values.index].to_numpy()).indices
    for channel, (series, column) in zip(wide, channels.values(), strict=True):
        channel[steps[places[series]]] = values[column].to_numpy()[places[series]]
    if options.fills_zero and (count := int(np.isnan(wide).sum())):
        wide[np.isnan(wide)] = 0
        notes.append(f"{count:,} steps without a value are zero")
    frame = pd.DataFrame(wide.T, index=grid, columns=list(channels), copy=False)

    gaps = np.isnan(wide)
    if gaps.any() and options.fill == "none" and not options.step:
        raise _gap_error(rows, frame, channels, gaps, spacing)
    if len(empty := frame.columns[gaps.all(axis=1)]):
        raise TsbenchError(
            f"{empty[0]!r} has no value at all. Remove it, or choose --data.columns."
        )
    starts = gaps.argmin(axis=1)
    if start := int(starts.max()):  # nothing comes before such a gap to fill it with
        notes.append(
            f"the first {start:,} steps are left out, since {frame.columns[starts.argmax()]!r} "
            f"begins only at {stamp(grid[start])}"
        )
        frame = pd.concat([frame.iloc[: start + 1].ffill().iloc[start:], frame.iloc[start + 1 :]])
    if filled := int(gaps[:, start + 1 :].sum()):
        notes.append(f"{filled:,} gaps take the value before them, and are not scored")
    return frame, spacing, notes


def stamp(time: Any) -> str:
    """A time as short as it can be written."""
    return str(time).removesuffix(" 00:00:00")


def uneven_error(
    rows: Rows, times: pd.Index, spacing: Spacing, grid: pd.Index | None
) -> TsbenchError:
    """Why sorted, distinct times are no even steps, and how to make them so."""
    step = f"--data.step {suggested_step(times)}"
    fix = (
        f"Correct the times; or add up the rows of each step, as for sales, with {step} "
        f"--data.repeats sum; or average them, as for readings, with {step} --data.repeats mean."
    )
    if grid is None:
        after = int(np.argmax(times[1:] - times[:-1])) + 1
        if 2 * (times[after] - times[after - 1]) > times[-1] - times[0]:  # likely a typing error
            fix = "Correct the times, or take the rows as even steps with --data.time_column none."
        return TsbenchError(
            f"Most steps are missing from column {rows.times.name!r} ({spacing.words}): row "
            f"{rows.number(times[after])} jumps from {stamp(times[after - 1])} to "
            f"{stamp(times[after])}. {fix}"
        )
    odd = times[~times.isin(grid)][0]
    return TsbenchError(
        f"Row {rows.number(odd)} of column {rows.times.name!r} holds {stamp(odd)}, out of step "
        f"with the others ({spacing.words}). {fix}{_clock_hint(rows, spacing, odd)}"
    )


def without_repeats(
    rows: Rows, options: ReadOptions, spacing: Spacing
) -> tuple[pd.DataFrame, list[str]]:
    """The values with one row for each series and time; and notes."""
    keys = pd.DataFrame({"series": rows.series, "time": rows.times})
    repeated = keys.duplicated()
    if not repeated.any():
        return rows.values, []
    if options.repeats == "refuse":
        row = first_row(repeated)
        time, series = rows.times.loc[row], rows.series.loc[row]
        long = "" if series else " If the file is long, name its --data.series_columns."
        raise TsbenchError(
            f"Row {row} of column {rows.times.name!r} repeats {stamp(time)} from row "
            f"{rows.number(time, series)}{_for_series(series)} "
            f"({repeated.sum():,} in all). Keep one value with --data.repeats first, last, mean "
            f"or sum.{long}{_clock_hint(rows, spacing, time)}"
        )
    groups = rows.values.groupby([keys["series"], keys["time"]], sort=False)
    merged = groups.sum(min_count=1) if options.repeats == "sum" else groups.agg(options.repeats)
    note = f"{repeated.sum():,} repeated times merged by {options.repeats}"
    return merged.set_axis(keys.index[~repeated]), [note]


def _gap_error(
    rows: Rows,
    frame: pd.DataFrame,
    channels: Channels,
    gaps: np.ndarray,
    spacing: Spacing,
) -> TsbenchError:
    step = int(gaps.any(axis=0).argmax())
    time, (series, column) = frame.index[step], [*channels.values()][gaps[:, step].argmax()]
    row, count = rows.number(time, series), f"(missing values: {gaps.sum():,})"
    if rows.times.loc[row] == time:
        return TsbenchError(f"Row {row} of column {column!r} is empty {count}. {_FILL}")
    return TsbenchError(
        f"Column {rows.times.name!r} lacks {stamp(time)}{_for_series(series)}, next "
        f"to row {row} {count}. {_FILL} If no row means zero, use --data.fill zero."
        f"{_clock_hint(rows, spacing, time)}"
    )


def _clock_hint(rows: Rows, spacing: Spacing, time: Any) -> str:
    """Clocks change at night, in spring and in autumn."""
    if not isinstance(spacing.step, pd.Timedelta) or rows.times.dt.tz:
        return ""
    return _CLOCK_CHANGE if time.month in (3, 4, 9, 10, 11) and time.hour < 5 else ""


def _for_series(series: object) -> str:
    return f" for {series!r}" if series else ""
