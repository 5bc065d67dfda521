"""The report's pictures. Lines differ in dash and marker, so none relies on colour."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tsbench.bench.leaderboard import Board
from tsbench.bench.reproduction import Results
from tsbench.bench.results import REPRODUCED, TOO_LOW, CellResult
from tsbench.bench.specs import AVERAGE
from tsbench.report.layout import METRIC_NAMES, difference
from tsbench.runs.checkpoint import load_model, read_checkpoint, stored_config
from tsbench.runs.folder import RunFolder

_COLOURS = ("#0b62d6", "#c2410c", "#15803d", "#7e22ce", "#475569")
_MOST_CHANNELS = 64  # beyond this a PSformer's maps take gigabytes
_MOST_MAPS = 3


def table_figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """The captioned panels of a sweep figure, for the rows that have results."""
    by_panel: dict[str, list[CellResult]] = {}
    sweeps = results.table.plot == "sweep"
    for result in results.cells:
        cell = result.cell
        panel = cell.dataset if sweeps else f"{cell.dataset}, horizon {cell.horizon}"
        by_panel.setdefault(panel, []).append(result)
    for panel, cells in by_panel.items():
        if results.table.plot and any(result.ours for result in cells):
            yield panel, (_sweep if sweeps else _validation_curves)(results, cells)


def ours_against_papers(tables: Sequence[Results]) -> Figure | None:
    """Each measured cell's MSE over the paper's, against the paper's, for some tables."""
    figure, axes = _canvas("the paper's MSE", "ours above the paper's, %")
    figure.set_size_inches(7, 4)
    for results, style in zip(tables, _styles(0), strict=False):
        points = [
            (result.cell.published["mse"].value, 100 * gap)
            for result in results.cells
            if result.cell.horizon != AVERAGE and (gap := difference(result, "mse")) is not None
        ]
        if points:
            name = results.table.caption.partition(":")[0]
            style.update(ls="", mfc="none")
            axes.plot(*zip(*points, strict=True), label=name, **style)
    if not axes.lines:
        return None
    axes.axhspan(100 * TOO_LOW, 100 * REPRODUCED, color="#15803d", alpha=0.1, label="reproduced")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "235" else "")
    _legend(axes)
    return figure


def error_against_cost(board: Board) -> Figure:
    """Each model's test MSE, with its deviation over seeds, against the seconds of a run."""
    figure, axes = _canvas("seconds to train and test", "test MSE")
    figure.set_size_inches(6.5, 4)
    # The naive forecasts would flatten the rest.
    learners = [standing for standing in board.ranked if standing.records[0].parameters]
    for standing in learners or board.ranked:
        mse, seconds = standing.value("mse"), standing.value("seconds").mean
        axes.errorbar(seconds, mse.mean, mse.deviation, color=_COLOURS[0], marker="o", ms=4)
        place: dict[str, Any] = {"xytext": (5, 2), "textcoords": "offset points", "fontsize": 8}
        axes.annotate(standing.entry.label, (seconds, mse.mean), parse_math=False, **place)
    axes.set_xscale("log")
    axes.margins(x=0.15)
    return figure


def loss_curves(folder: RunFolder) -> Figure | None:
    """Training loss and validation MSE by epoch, if the run had epochs."""
    epochs = pd.read_csv(folder.metrics)
    if epochs.empty:
        return None
    figure, axes = _canvas("epoch", "loss")
    names = {"train_loss": "training loss", "val_mse": "validation MSE"}
    for (column, label), style in zip(names.items(), _styles(len(epochs)), strict=False):
        if column in epochs:
            axes.plot(epochs["epoch"], epochs[column], label=label, **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _legend(axes)
    return figure


def attention_maps(folder: RunFolder, sample: Mapping[str, Any]) -> Figure | None:
    """The first attention maps on the sample window, averaged over heads."""
    history = sample["history"]
    if history.shape[-1] > _MOST_CHANNELS:
        return None
    checkpoint = read_checkpoint(folder.best)
    model = load_model(checkpoint, stored_config(checkpoint, {}), history.shape[-1])
    inputs = {name: torch.from_numpy(sample[name])[None] for name in model.extra_inputs}
    recorded = model.attention_maps(torch.from_numpy(history)[None].float(), **inputs)
    maps = [weights[-1].mean(0) for uses in recorded.values() for weights in uses][:_MOST_MAPS]
    if not maps:
        return None
    figure = Figure(figsize=(5, 2.4), layout="constrained")
    for number, (axes, weights) in enumerate(
        zip(figure.subplots(1, len(maps), squeeze=False)[0], maps, strict=True), start=1
    ):
        axes.imshow(weights.numpy(), cmap="viridis")
        axes.set(title=f"attention {number}", xlabel="key", ylabel="query" if number == 1 else "")
        axes.tick_params(labelsize=7)
    return figure


def _sweep(results: Results, cells: Sequence[CellResult]) -> Figure:
    metric = results.table.metrics[0]
    figure, axes = _canvas(cells[0].cell.column.swept_name, METRIC_NAMES.get(metric, metric))
    steps = list(dict.fromkeys(result.cell.column.swept for result in cells))
    lines: dict[tuple[str, str], list[CellResult]] = {}
    for result in cells:
        lines.setdefault((result.cell.column.series, result.cell.horizon), []).append(result)
    several = len({series for series, _ in lines}) > 1
    for ((series, horizon), points), style in zip(lines.items(), _styles(0), strict=False):
        if not any(metric in point.ours for point in points):
            continue
        # NaN leaves a gap where a run is missing, instead of a line through it.
        values = [point.ours[metric].mean if metric in point.ours else np.nan for point in points]
        places = [steps.index(point.cell.column.swept) for point in points]
        name = series.replace("{}", "").split(",")[0].strip() + ", " if several else ""
        axes.plot(places, values, label=f"{name}horizon {horizon}", **style)
    axes.set_xticks(range(len(steps)), [_plain(str(step)) for step in steps])
    _legend(axes)
    return figure


def _validation_curves(results: Results, cells: Sequence[CellResult]) -> Figure:
    figure, axes = _canvas("epoch", "validation MSE")
    for result, style in zip(cells, _styles(0), strict=False):
        for run in list(result.records)[:1]:
            metrics = RunFolder(results.runs / run.config.name).metrics
            if metrics.exists() and "val_mse" in (epochs := pd.read_csv(metrics)):
                style["markevery"] = max(1, len(epochs) // 10)
                axes.plot(
                    epochs["epoch"], epochs["val_mse"], label=result.cell.column.label, **style
                )
    _legend(axes)
    return figure


def _canvas(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=_plain(x_label), ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _styles(points: int) -> Iterator[dict[str, Any]]:
    for colour, dashes, marker in zip(
        cycle(_COLOURS), cycle(("-", "--", ":", "-.")), cycle("os^Dv*x")
    ):
        every = max(1, points // 10)
        yield {"color": colour, "ls": dashes, "marker": marker, "ms": 4, "markevery": every}


def _legend(axes: Axes) -> None:
    if axes.lines:
        for text in axes.legend(frameon=False, fontsize=8).get_texts():
            text.set_parse_math(False)


def _plain(text: str) -> str:
    return text.replace("$", r"\$")
