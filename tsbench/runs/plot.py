"""Draws a run's sample forecast, and stores pictures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tsbench.files import atomic


def plot_forecast(sample: Mapping[str, Any], title: str, size: tuple[int, int] = (8, 3)) -> Figure:
    """Plot the last channel of a window's `history`, true `future` and `forecast`."""
    history, future, forecast = (sample[part][:, -1] for part in ("history", "future", "forecast"))
    history = history[-3 * len(future) :]
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    ahead = np.arange(1, len(future) + 1)
    axes.plot(np.arange(1 - len(history), 1), history, color="0.55", linewidth=1, label="history")
    axes.plot(ahead, future, color="black", linewidth=1, label="truth")
    axes.plot(ahead, forecast, color="#0b62d6", linewidth=1.8, linestyle="--", label="forecast")
    axes.set_title(title, parse_math=False, loc="left")
    axes.set(xlabel="steps ahead", ylabel="scaled value")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """Store a picture atomically, in the format that its name says."""
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=120)
