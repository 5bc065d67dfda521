"""The `plot` of a spec: which views of its records make its figure. See docs/figures.md."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from tsbench.bench.specs import Column, Table
from tsbench.errors import TsbenchError, unknown

_COMMON_KEYS = ("kind", "only", "width", "across")
_KEYS = {
    "sweep": ("metric",),
    "bars": ("metric",),
    "efficiency": ("metric", "costs"),
    "curves": ("x", "y"),
    "forecasts": ("windows", "channels", "history"),
    "attention": ("windows", "channels", "layers", "titles", "between"),
}
_CHOICES = {
    "costs": ("params", "macs", "memory", "seconds"),
    "x": ("epoch", "seconds"),
    "y": ("train_loss", "val_mse", "val_mae"),
    "windows": ("median", "best", "worst", "first", "middle", "last"),
}
_RANGES = {"width": (2, 20), "across": (1, 12), "history": (0, 100_000)}


@dataclass(frozen=True)
class Plot:
    """One kind of panel in a figure.

    Attributes:
        only: The labels of the columns to draw; empty means all.
        width: The figure's width in inches.
        across: The figure's panels in a row.
        metric: The score to draw, by default the table's first.
        costs: What the score is set against, each in a panel.
        x: What curves run along, each in a panel.
        y: The losses that curves show.
        windows: The rules that each choose a test window.
        channels: Names, or numbers from 0.
        history: The steps shown before a forecast, by default half as many as it has.
        layers: The attention maps to draw, numbered from 1, or `mean` for their mean.
        titles: What to call those maps.
        between: Pairs of channels, for a model whose tokens run through each channel in turn.
    """

    kind: str
    only: Sequence[str] = ()
    width: float | None = None
    across: int | None = None
    metric: str = ""
    costs: Sequence[str] = _CHOICES["costs"]
    x: Sequence[str] = ("epoch",)
    y: Sequence[str] = ("val_mse",)
    windows: Sequence[str] = ("median",)
    channels: Sequence[str | int] = ()
    history: int | None = None
    layers: Sequence[int | str] = ()
    titles: Sequence[str] = ()
    between: Sequence[Sequence[str | int]] = ()

    def shows(self, column: Column) -> bool:
        """Return whether the column is drawn. A model that the user has added always is."""
        return not self.only or column.added or bool({column.label, column.series} & {*self.only})


def plots_of(table: Table) -> list[Plot]:
    """Return the checked parts of a table's figure. Without a `plot`, it is a sweep or bars."""
    usual = "sweep" if any(column.swept_name for column in table.columns) else "bars"
    given = table.plot or usual
    return [_plot(part, table) for part in (given if isinstance(given, list) else [given])]


def has_curves(table: Table) -> bool:
    """Return whether the table's figure shows losses by epoch."""
    parts = table.plot if isinstance(table.plot, list) else [table.plot]
    return any((part.get("kind") if isinstance(part, dict) else part) == "curves" for part in parts)


def _plot(spec: Any, table: Table) -> Plot:
    spec = dict(spec) if isinstance(spec, dict) else {"kind": spec}
    kind = str(spec.get("kind"))
    if kind not in _KEYS:
        raise unknown("kind of plot", kind, _KEYS)
    lists = {field.name for field in fields(Plot) if isinstance(field.default, tuple)}
    for key, value in spec.items():
        if key not in (*_COMMON_KEYS, *_KEYS[kind]):
            raise unknown(f"key of the plot `{kind}`", str(key), (*_COMMON_KEYS, *_KEYS[kind]))
        if key in lists and not isinstance(value, list):
            spec[key] = [value]
    plot = Plot(**{"metric": table.metrics[0]} | spec)
    _check(plot, table)
    return plot


def _check(plot: Plot, table: Table) -> None:
    labels = dict.fromkeys(name for c in table.columns for name in (c.label, c.series))
    for key, choices in (_CHOICES | {"only": tuple(labels)}).items():
        for value in getattr(plot, key):
            if value not in choices:
                raise unknown(f"value of a plot's `{key}`", str(value), choices)
    if plot.metric not in table.metrics:
        raise TsbenchError(f"The plot shows {plot.metric}. Add that to the spec's `metrics`.")
    for key, (least, most) in _RANGES.items():
        value, kinds = getattr(plot, key), (int, float) if key == "width" else (int,)
        if value is not None and not (type(value) in kinds and least <= value <= most):
            raise TsbenchError(f"A plot's `{key}` is a number from {least} to {most}, not {value}.")
    if not all(layer == "mean" or (type(layer) is int and layer > 0) for layer in plot.layers):
        raise TsbenchError("A plot's `layers` are numbers from 1, or `mean`.")
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in plot.between):
        raise TsbenchError("A plot's `between` is a list of pairs of channels, as in [[0, 5]].")
    if plot.kind == "sweep" and not any(c.swept_name and plot.shows(c) for c in table.columns):
        raise TsbenchError("The plot `sweep` needs a column with a `sweep`. Or use `plot: bars`.")
