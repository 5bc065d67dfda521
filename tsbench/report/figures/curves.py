"""Losses as training goes on."""

from collections.abc import Mapping, Sequence

import pandas as pd

from tsbench.bench.plots import Plot
from tsbench.bench.results import Value
from tsbench.report.figures.cells import spread_notes
from tsbench.report.figures.picture import Chart, Line, Picture
from tsbench.runs.folder import RunFolder

_LOSSES = {"train_loss": "training loss", "val_mse": "validation MSE", "val_mae": "validation MAE"}
_AXES = {"epoch": "epoch", "seconds": "seconds of training"}


def add_curves(
    picture: Picture, plot: Plot, folders: Mapping[str, Mapping[str, Sequence[RunFolder]]]
) -> None:
    """Add a panel for each title and x axis, with a curve for each name and its seeds' folders.

    A curve ends where the first of its seeds stopped.
    """
    names = {name for by_name in folders.values() for name in by_name}
    for title, by_name in folders.items():
        lines: dict[str, list[Line]] = {x: [] for x in plot.x}
        for name, seeds in by_name.items():
            logs = [pd.read_csv(folder.metrics) for folder in seeds]
            if not (length := min(map(len, logs))):
                picture.notes.append(f"{name} has no epochs, and so no curve.")
                continue
            logs = [log[:length].assign(seconds=log["seconds"].cumsum()) for log in logs]
            by_epoch = pd.concat(logs).groupby(level=0)
            picture.notes += spread_notes([Value(0, count=len(logs))])
            for loss in (loss for loss in plot.y if loss in logs[0]):
                label = name
                if len(plot.y) > 1:
                    label = f"{name}, {_LOSSES[loss]}" if len(names) > 1 else _LOSSES[loss]
                    picture.marks[label] = picture.marks.get(name, "")
                mean, spread = by_epoch[loss].mean().to_numpy(), by_epoch[loss].std().to_numpy()
                for x in plot.x:
                    lines[x].append(Line(label, by_epoch[x].mean().to_numpy(), mean, spread))
        y_label = _LOSSES[plot.y[0]] if len(plot.y) == 1 else "loss"
        picture.panels += [Chart(title, _AXES[x], y_label, lines[x]) for x in lines if lines[x]]
