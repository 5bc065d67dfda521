"""A file's rows of time, series and values, and the faults in their times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.intake.faults import first_row
from tsbench.data.intake.options import ReadOptions
from tsbench.data.intake.regular import suggested_step
from tsbench.data.intake.spacing import Spacing
from tsbench.errors import TsbenchError

_CLOCK_CHANGE = " If the clock changed then, give --data.time_zone, as in Europe/Berlin."


@dataclass(frozen=True)
class Rows:
    """A file's rows, all indexed by row number. In a wide file every row's series is "".

    Attributes:
        coded: The columns in which a code such as −9999 was taken as a gap.
    """

    times: "pd.Series[Any]"
    series: "pd.Series[str]"
    values: pd.DataFrame
    coded: tuple[str, ...] = ()

    def number(self, time: Any, series: str | None = None) -> Any:
        """Return the number of the first row from that time on, or else of the last row."""
        times = self.times if series is None else self.times[self.series == series]
        later = times[times >= time]
        return later.idxmin() if len(later) else times.idxmax()


def stamp(time: Any) -> str:
    """Write a time as briefly as possible."""
    return str(time).removesuffix(" 00:00:00")


def uneven_error(
    rows: Rows, times: pd.Index, spacing: Spacing, grid: pd.Index | None
) -> TsbenchError:
    """Explain why sorted, distinct times are no even steps, and how to make them so."""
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
    """Return the values with one row for each series and time, and notes."""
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


def gap_error(
    rows: Rows, spacing: Spacing, time: Any, series: str, column: str, total: int
) -> TsbenchError:
    """Name the first of `total` gaps, and the flags that fill them."""
    row = rows.number(time, series)
    advice = (
        f"(missing values: {total:,}). --data.fill previous carries the last value forward, and "
        "leaves such steps unscored."
    )
    if rows.times.loc[row] == time:
        return TsbenchError(f"Row {row} of column {column!r} is empty {advice}")
    return TsbenchError(
        f"Column {rows.times.name!r} lacks {stamp(time)}{_for_series(series)}, next to row {row} "
        f"{advice} If no row means zero, use --data.fill zero.{_clock_hint(rows, spacing, time)}"
    )


def _clock_hint(rows: Rows, spacing: Spacing, time: Any) -> str:
    """Suggest a time zone if the time is at night in spring or autumn, when clocks change."""
    if not isinstance(spacing.step, pd.Timedelta) or rows.times.dt.tz:
        return ""
    return _CLOCK_CHANGE if time.month in (3, 4, 9, 10, 11) and time.hour < 5 else ""


def _for_series(series: object) -> str:
    return f" for {series!r}" if series else ""
