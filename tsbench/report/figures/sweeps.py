"""A score against the setting that a spec sweeps."""

import math
from collections.abc import Sequence
from string import Formatter
from typing import Any

from tsbench.bench.grid import column_labels, grid_of, window_notes
from tsbench.bench.names import dataset_title
from tsbench.bench.plots import Plot
from tsbench.bench.reproduction import Results
from tsbench.bench.results import CellResult, Value
from tsbench.bench.specs import AVERAGE, Column
from tsbench.report.figures.cells import add_marks, measured, note_missing, row_title, spread_notes
from tsbench.report.figures.picture import Chart, Line, Picture
from tsbench.report.layout import METRIC_NAMES, OTHER_TEST_MARK
from tsbench.runs.same_test import Test, difference, most_common

_BLANK = "…"
_WORDS = {"lookback": "look-back", "sam rho": "SAM radius"}


def add_sweeps(picture: Picture, plot: Plot, results: Results) -> None:
    """Add a line for each swept column, and a level for each other one, in a panel for each row.

    A spec of a single sweep has a line for each horizon instead, in a panel for each dataset.
    """
    columns = [column for column in results.table.columns if plot.shows(column)]
    by_horizon = len({column.series for column in columns}) == 1
    names = _line_names(columns, column_labels(results))
    panels: dict[str, dict[str, list[CellResult]]] = {}
    for result in measured(picture, plot, results):
        cell = result.cell
        title, name = row_title(cell.dataset, cell.horizon), names[cell.column]
        if by_horizon:
            title = dataset_title(cell.dataset)
            name = "mean of horizons" if cell.horizon == AVERAGE else f"horizon {cell.horizon}"
        if result.compared(plot.metric):
            panels.setdefault(title, {}).setdefault(name, []).append(result)
        else:
            note_missing(picture, cell, result.reason)
    for title, lines in panels.items():
        settings = {name: points[0].cell.column.swept_name for name, points in lines.items()}
        for setting in dict.fromkeys(filter(None, settings.values())):
            dataset = next(iter(lines.values()))[0].cell.dataset
            swept = [c for c in columns if c.swept_name == setting]
            steps = [c.swept for c in swept if dataset in (c.datasets or [dataset])]
            own = {name: lines[name] for name in lines if settings[name] in (setting, "")}
            picture.panels.append(_chart(picture, title, setting, steps, own, plot.metric))
    drawn = (r.compared(plot.metric) for p in panels.values() for line in p.values() for r in line)
    picture.notes += [*spread_notes(filter(None, drawn)), *window_notes(grid_of(results))]


def _line_names(columns: Sequence[Column], labels: dict[Column, str]) -> dict[Column, str]:
    """Return each column's label without the swept value, unless two sweeps would then merge."""
    blanked = {column.series: _blanked(column.series) for column in columns}
    short = {}
    for series, label in blanked.items():
        fixed = ", ".join(part for part in label.split(", ") if _BLANK not in part)
        short[series] = fixed or " ".join(label.replace(_BLANK, "").split())
    names = {}
    for column in columns:
        name = short[column.series]
        if not name or [*short.values()].count(name) > 1:
            name = blanked[column.series]
        names[column] = name if column.swept_name else labels.get(column, column.label)
    return names


def _blanked(label: str) -> str:
    """Return a label with a blank in place of each swept value, whatever its format."""
    parts = Formatter().parse(label)
    return "".join(text + ("" if field is None else _BLANK) for text, field, *_ in parts)


def _chart(
    picture: Picture,
    title: str,
    setting: str,
    steps: list[Any],
    points_by_name: dict[str, list[CellResult]],
    metric: str,
) -> Chart:
    places, log_x = _places(steps)
    lines = []
    for name, points in points_by_name.items():
        is_level = not points[0].cell.column.swept_name
        at = {str(point.cell.column.swept): point.compared(metric) for point in points}
        values = [(at["None"] if is_level else at.get(step)) or Value(math.nan) for step in places]
        means = [value.mean for value in values]
        spread = [math.nan if value.deviation is None else value.deviation for value in values]
        lines.append(
            Line(name, [*places.values()], means, spread, "level" if is_level else "usual")
        )
    x_label = _WORDS.get(setting, setting)
    if change := _mark_other_tests(picture, points_by_name):
        note = f"{OTHER_TEST_MARK} The test changes with the {x_label}, so compare scores only at "
        if not any(known.startswith(note) for known in picture.notes):
            picture.notes.append(f"{note}one value of it: there is {change}.")
        x_label += f" {OTHER_TEST_MARK}"
    ticks = {place: step for step, place in places.items()}
    return Chart(title, x_label, METRIC_NAMES.get(metric, metric), lines, ticks, log_x)


def _places(steps: list[Any]) -> tuple[dict[str, float], bool]:
    """Return where each step lies on the axis, and whether that is logarithmic."""
    if not all(type(step) in (int, float) for step in steps):
        return {name: place for place, name in enumerate(dict.fromkeys(map(str, steps)))}, False
    ordered = sorted(set(steps))
    # Steps that keep doubling would crowd at the start of an even axis.
    grows = ordered[0] > 0 and ordered[-1] - ordered[0] > 10 * (ordered[:2][-1] - ordered[0])
    return {str(step): step for step in sorted(steps)}, grows


def _mark_other_tests(picture: Picture, points_by_name: dict[str, list[CellResult]]) -> str:
    """Mark each line whose test is unusual at some step. Return how the steps' own tests differ."""
    tests: dict[str, dict[str, list[Sequence[Test]]]] = {}
    for points in points_by_name.values():
        for point in points:
            if point.cell.column.swept_name:
                by_step = tests.setdefault(point.cell.horizon, {})
                by_step.setdefault(str(point.cell.column.swept), []).append(point.tests)
    usual = {h: {step: most_common(found) for step, found in at.items()} for h, at in tests.items()}
    for name, points in points_by_name.items():
        for point in points:
            column, at = point.cell.column, usual[point.cell.horizon]
            beside = [at[str(column.swept)]] if column.swept_name else at.values()
            add_marks(picture, name, point, max(difference(point.tests, t) for t in beside))
    rows = ([*at.values()] for at in usual.values())
    return max(difference(other, row[0]) for row in rows for other in row)
