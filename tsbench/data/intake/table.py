"""Lines up a panel's series as channels on one time axis, which the papers' protocol needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tsbench.data.intake import limits
from tsbench.data.intake.faults import listed
from tsbench.data.intake.layout import Layout, read_layout
from tsbench.data.intake.options import ANY_FILE, Expected, ReadOptions
from tsbench.data.intake.panel import Panel, series_name, to_panel
from tsbench.data.intake.rows import Rows, gap_error, stamp
from tsbench.data.intake.values import read_rows
from tsbench.errors import TsbenchError


@dataclass(frozen=True)
class Table(Panel):
    """A panel whose series all have the same start and end."""

    frame: pd.DataFrame  # the same values: a column per series, and a row per step


def read_table(
    source: Path | pd.DataFrame, options: ReadOptions, expected: Expected = ANY_FILE
) -> Table:
    """Read the panel and line up its series. Any `expected` channels come in their order."""
    with read_layout(source, options, expected) as layout:
        rows = read_rows(layout, expected.channels)
        channels = _channels(layout, rows, expected.channels)
        kept = rows.series.isin({series for series, _ in channels.values()})
        if others := list(rows.series[~kept].unique()):
            layout.notes.append(
                f"left out, since the model was not trained on them: {listed(others)}"
            )
            rows = Rows(rows.times[kept], rows.series[kept], rows.values[kept], rows.coded)
        panel = to_panel(layout, rows)
        pairs = zip(panel.about["series"], panel.about["column"], strict=True)
        places = {pair: place for place, pair in enumerate(pairs)}
        order = {name: places[pair] for name, pair in channels.items() if pair in places}
        if empty := [name for name in expected.channels or () if name not in order]:
            raise TsbenchError(f"The model needs {listed(empty)}, which has no value at all.")
        about = panel.about.iloc[[*order.values()]].assign(name=[*order]).reset_index(drop=True)
        values = [panel.values[place] for place in order.values()]
        return _line_up(replace(panel, values=values, about=about), rows, options)


def _channels(
    layout: Layout, rows: Rows, wanted: Sequence[str] | None
) -> dict[str, tuple[str, str]]:
    """Map each channel's name to its series and column. `wanted` names may differ in case."""
    pairs = [(s, str(column)) for s in sorted(rows.series.unique()) for column in rows.values]
    channels = {series_name(*pair, rows.values.shape[1]): pair for pair in pairs}
    if wanted is None:
        return channels
    found = {name.casefold(): pair for name, pair in channels.items()}
    if absent := [name for name in wanted if name.casefold() not in found]:
        is_long = bool(layout.series_columns)
        hint = " If one column holds the values, name it with --data.columns." if is_long else ""
        raise TsbenchError(
            f"The model needs numbers under {listed(absent)}, which the data lacks. "
            f"It has {listed([*channels] if is_long else [*layout.cells.frame])}.{hint}"
        )
    return {name: channels.get(name) or found[name.casefold()] for name in wanted}


def _line_up(panel: Panel, rows: Rows, options: ReadOptions) -> Table:
    about, notes = panel.about, list(panel.notes)
    if panel.times is None:
        raise TsbenchError(
            f"Its series are {panel.spacing.words}, but not at the same times. Gather them into "
            "shared steps with --data.step, or use `tsbench forecast FILE`."
        )
    ends = panel.times.get_indexer(pd.Index(about["end"])) + 1
    times = panel.times[: ends.max()].rename(panel.time_name)
    limits.check_shape(len(times), len(about))
    wide = np.full((len(about), len(times)), 0.0 if options.fills_zero else np.nan)
    for channel, own, end in zip(wide, panel.values, ends, strict=True):
        channel[end - len(own) : end] = own

    gaps = np.isnan(wide)
    unexplained = gaps & ~about["column"].isin(rows.coded).to_numpy()[:, None]
    if unexplained.any() and options.fill == "none" and not options.step:
        step = int(unexplained.any(axis=0).argmax())
        series, column = about[["series", "column"]].iloc[int(unexplained[:, step].argmax())]
        raise gap_error(rows, panel.spacing, times[step], series, column, int(gaps.sum()))
    starts = gaps.argmin(axis=1)
    if start := int(starts.max()):  # nothing comes before such a gap to fill it with
        notes.append(
            f"the first {start:,} steps are left out, since {about['name'][starts.argmax()]!r} "
            f"begins only at {stamp(times[start])}"
        )
        wide[:, start] = pd.DataFrame(wide[:, : start + 1].T).ffill().iloc[-1]
    if filled := int(gaps[:, start + 1 :].sum()):
        notes.append(f"{filled:,} gaps take the value before them, and are not scored")
    wide, times, names = wide[:, start:], times[start:], [*about["name"]]
    notes.append(f"{len(times):,} steps of {len(names):,} channels: {listed(names)}")
    about = about.assign(end=times[-1])
    panel = replace(panel, values=[*wide], about=about, times=times, notes=notes)
    return Table(**vars(panel), frame=pd.DataFrame(wide.T, times, names, copy=False))
