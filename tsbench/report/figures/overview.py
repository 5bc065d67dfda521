"""The report's pictures of many tables at once."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator

from tsbench.bench.leaderboard import Board
from tsbench.bench.reproduction import Results
from tsbench.bench.results import REPRODUCED, TOO_LOW
from tsbench.bench.specs import AVERAGE
from tsbench.report.layout import difference

_COLOURS = ("#0b62d6", "#c2410c", "#15803d", "#7e22ce", "#475569")


def ours_against_papers(tables: Sequence[Results]) -> Figure | None:
    """Each measured cell's MSE over the paper's, against the paper's, for some tables."""
    figure, axes = _canvas("the paper's MSE", "ours above the paper's, %")
    figure.set_size_inches(7, 4)
    for results, style in zip(tables, _styles(), strict=False):
        points = [
            (result.cell.published["mse"].value, 100 * gap)
            for result in results.cells
            if result.cell.horizon != AVERAGE and (gap := difference(result, "mse")) is not None
        ]
        if points:
            name = results.table.caption.partition(":")[0]
            axes.plot(*zip(*points, strict=True), label=name, **style)
    if not axes.lines:
        return None
    axes.axhspan(100 * TOO_LOW, 100 * REPRODUCED, color="#15803d", alpha=0.1, label="reproduced")
    # Even only near zero, or one misprint in a paper would flatten all the other points.
    axes.set_yscale("symlog", linthresh=5, linscale=0.7)
    axes.yaxis.set_major_locator(FixedLocator([-50, -20, -5, 0, 2, 5, 20, 50, 200, 500]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "235" else "")
    axes.legend(frameon=False, fontsize=8)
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
        label = standing.entry.label + standing.gpu_mark
        axes.annotate(label, (seconds, mse.mean), parse_math=False, **place)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.margins(x=0.15)
    return figure


def _canvas(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _styles() -> Iterator[dict[str, Any]]:
    for colour, marker in zip(cycle(_COLOURS), cycle("os^Dv*x")):
        yield {"color": colour, "ls": "", "marker": marker, "ms": 4, "mfc": "none"}
