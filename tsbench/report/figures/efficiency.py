"""A score against what the model costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from tsbench.bench.cells import FitCommand
from tsbench.bench.grid import column_labels, grid_of
from tsbench.bench.leaderboard import Board
from tsbench.bench.plots import Plot
from tsbench.bench.reproduction import Results
from tsbench.bench.results import Value
from tsbench.bench.specs import AVERAGE
from tsbench.config.config import Config
from tsbench.report.figures.cells import (
    add_marks,
    mark_other_test,
    measured,
    note_missing,
    row_title,
    spread_notes,
)
from tsbench.report.figures.picture import Chart, Line, Picture
from tsbench.report.layout import (
    LEAK_MARK,
    METRIC_NAMES,
    OTHER_TEST_MARK,
    SHIPPED_MARK,
    SHIPPED_NOTE,
    leak_note,
)
from tsbench.runs.record import Record, devices_among
from tsbench.sweep import cost, memory

_COSTS = {
    "params": "parameters",
    "macs": "multiply-adds",
    "memory": "peak memory, MB",
    "seconds": "seconds",
}


@dataclass(frozen=True)
class _Model:
    name: str
    score: Value
    records: Mapping[FitCommand, Record]


def add_efficiency(picture: Picture, plot: Plot, results: Results) -> None:
    """Add a panel for each row and cost, with a point for each column."""
    labels, rows = column_labels(results), dict[str, list[_Model]]()
    for result in measured(picture, plot, results):
        cell, score = result.cell, result.compared(plot.metric)
        if not (score and result.records):
            note_missing(picture, cell, result.reason or "the spec's metrics need no training")
        elif cell.horizon != AVERAGE or results.table.average == "only":
            add_marks(picture, labels[cell.column], result, result.other_test)
            model = _Model(labels[cell.column], score, result.records)
            rows.setdefault(row_title(cell.dataset, cell.horizon), []).append(model)
    for title, models in rows.items():
        _add_row(picture, title, models, plot)
    picture.notes += grid_of(results).notes


def picture_of_boards(boards: Sequence[Board], command: str) -> Picture:
    """Return a panel of error against time for each of the leaderboard's rows that has a model."""
    picture = Picture("The fair leaderboard", command)
    for board in boards:
        # The naive forecasts would flatten the rest.
        shown = [s for s in board.standings if s.records[0].parameters] or board.standings
        for standing in shown:
            name = standing.entry.label
            if standing.found.shipped:
                picture.mark(name, SHIPPED_MARK, SHIPPED_NOTE)
            if standing.leak:
                picture.mark(name, LEAK_MARK, leak_note(standing.leak))
            if standing.other_test:
                mark_other_test(picture, name, standing.other_test)
        if models := [_Model(s.entry.label, s.value("mse"), s.found.records) for s in shown]:
            plot = Plot("efficiency", metric="mse", costs=["seconds"])
            _add_row(picture, row_title(board.dataset, board.horizon), models, plot)
    return picture


def _add_row(picture: Picture, title: str, models: Sequence[_Model], plot: Plot) -> None:
    picture.notes += spread_notes(model.score for model in models)
    # Memory grows with the batch, so all are counted at the first model's.
    batch = next(iter(models[0].records)).config.data_args["batch_size"]
    devices = devices_among(record for model in models for record in model.records.values())
    explained = {
        "macs": "Multiply-adds: in one window's matrix products and convolutions.",
        "memory": f"Memory: counted from tensor shapes, for training on {batch} windows at a time.",
        "seconds": f"Seconds: to train and test, on {devices}.",
    }
    for kind in plot.costs:
        lines, label = [], _COSTS[kind]
        for model in models:
            amount = fmean(_cost(kind, r.config, one, batch) for r, one in model.records.items())
            if amount > 0:
                spread = math.nan if model.score.deviation is None else model.score.deviation
                lines.append(Line(model.name, [amount], [model.score.mean], [spread]))
            else:
                picture.notes.append(f"{model.name} has no count of {label.split(',')[0]} above 0.")
        picture.notes += [explained[kind]] if kind in explained else []
        if kind == "seconds" and len(devices) > 1:
            label += f" {OTHER_TEST_MARK}"
            picture.notes.append(f"{OTHER_TEST_MARK} Times on different devices do not compare.")
        if lines:
            amounts = [line.x[0] for line in lines]
            y_label = METRIC_NAMES.get(plot.metric, plot.metric)
            log_x = max(amounts) > 10 * min(amounts)
            picture.panels.append(Chart(title, label, y_label, lines, log_x=log_x))


def _cost(kind: str, config: Config, record: Record, batch: int) -> float:
    """Return one run's cost, or NaN for a model that cannot be counted."""
    if kind == "params":
        return record.parameters
    if kind == "seconds":
        return record.seconds
    if kind == "macs":
        footprint = cost.footprint(config)
        return footprint.flops / 2 if footprint else math.nan
    peak = memory.peak(replace(config, data_args=config.data_args | {"batch_size": batch}), parts=1)
    return peak.training / 1e6 if peak else math.nan
