"""Forecasts and attention maps in test windows that a stated rule chooses."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool2d

from tsbench.bench.plots import Plot
from tsbench.errors import TsbenchError, unknown
from tsbench.report.figures.cells import Place
from tsbench.report.figures.picture import Chart, Heatmap, Line, Picture
from tsbench.report.layout import OTHER_TEST_MARK
from tsbench.runs.replay import Replay, replaying

_RULES = {
    "median": "of median MSE",
    "best": "of lowest MSE",
    "worst": "of highest MSE",
    "first": "at the start",
    "middle": "in the middle",
    "last": "at the end",
}
_PIXELS = 512  # a larger map is averaged down to this many a side
_MOST_LAYERS = 12  # unless the spec names others


def chosen_rows(picture: Picture, plot: Plot, place: Place) -> dict[str, int]:
    """Return the first forecast row of each rule's window, among those that every model scored."""
    errors = []
    for runs in place.runs.values():
        with np.load(runs[0][1].test_arrays) as stored:
            errors.append((stored["index"], stored["mse"]))
    rows = reduce(np.intersect1d, (index for index, _ in errors))
    if not len(rows):
        raise TsbenchError(f"The models on {place.title} share no test window. Choose with `only`.")
    mean = np.mean([mse[np.searchsorted(index, rows)] for index, mse in errors], axis=0)
    by_error, middle = rows[np.argsort(mean, kind="stable")], len(rows) // 2
    found = {"median": by_error[middle], "best": by_error[0], "worst": by_error[-1]}
    found |= {"first": rows[0], "middle": rows[middle], "last": rows[-1]}
    note = f"Test window: the one {', the one '.join(_RULES[rule] for rule in plot.windows)}."
    picture.notes.append(note)
    if len(errors) > 1 and {"median", "best", "worst"} & set(plot.windows):
        picture.notes.append("A window's MSE is the mean over the models.")
    if any(len(runs) > 1 for runs in place.runs.values()):
        picture.notes.append("Each model is that of the first seed.")
    return {rule: int(found[rule]) for rule in plot.windows}


def add_forecasts(picture: Picture, plot: Plot, places: Sequence[Place]) -> None:
    """Add a panel for each place, window and channel, with every model over the truth."""
    for place in places:
        rows, panels = chosen_rows(picture, plot, place), dict[tuple[str, str], list[Chart]]()
        for name, ((config, folder), *_) in place.runs.items():
            with replaying(config, folder.best) as replay:
                batch = replay.batch(list(rows.values()))
                forecast = replay.forecast(batch).float()
            columns, horizon = replay.data.columns, config.horizon
            targets = columns[-forecast.shape[-1] :]
            future = batch.future
            if batch.observed is not None:
                future = future.masked_fill(~batch.observed, math.nan)
            whole = torch.cat([batch.history[..., -len(targets) :], future], dim=1)
            shown = whole[:, -horizon - (horizon // 2 if plot.history is None else plot.history) :]
            steps = np.arange(horizon - shown.shape[1], horizon) + 1
            for number, (rule, row) in enumerate(rows.items()):
                for channel in [_channel(c, targets) for c in plot.channels] or [len(targets) - 1]:
                    truth = Line(
                        "truth", steps, shown[number, :, channel].numpy(), look="reference"
                    )
                    line = Line(name, steps[-horizon:], forecast[number, :, channel].numpy())
                    parts = place.title, _channel_title(targets[channel]), rule * (len(rows) > 1)
                    title = _title(*parts)
                    chart = Chart(
                        title, f"steps after row {row - 1}", "scaled value", [truth, line]
                    )
                    _overlay(panels.setdefault((rule, targets[channel]), []), chart)
        picture.panels += [chart for charts in panels.values() for chart in charts]
        if any(len(charts) > 1 for charts in panels.values()):
            picture.notes.append(f"{OTHER_TEST_MARK} A panel of its own has other data or scaling.")


def _overlay(charts: list[Chart], new: Chart) -> None:
    """Add a model to the chart that has its truth. One with other data or scaling gets its own."""
    truth, line = new.lines
    for number, chart in enumerate(charts):
        known, *others = chart.lines
        shared = min(len(known.y), len(truth.y))
        if np.allclose(known.y[-shared:], truth.y[-shared:], atol=1e-4, equal_nan=True):
            longer = truth if len(truth.y) > len(known.y) else known
            charts[number] = replace(chart, lines=[longer, *others, line])
            return
    charts.append(replace(new, title=f"{new.title} {OTHER_TEST_MARK}") if charts else new)


def add_attention(picture: Picture, plot: Plot, places: Sequence[Place]) -> None:
    """Add a map for each model, layer, window and channel or pair of channels."""
    for place in places:
        rows = chosen_rows(picture, plot, place)
        for name, ((config, folder), *_) in place.runs.items():
            with replaying(config, folder.best) as replay:
                views = [
                    _maps(picture, plot, replay, row, pick, rule if len(rows) > 1 else "")
                    for pick in plot.between or [[c] for c in plot.channels] or [[]]
                    for rule, row in rows.items()
                ]
            if not views[0]:
                picture.notes.append(f"{name} has no attention that tsbench can record.")
            start = [place.title] * (len(places) > 1) + [name] * (len(place.runs) > 1)
            for same_layer in zip(*views, strict=True):
                picture.panels += [replace(m, title=_title(*start, m.title)) for m in same_layer]
    if places:
        picture.notes.append("Weights are means over heads. The top 1% share one colour.")


def _maps(
    picture: Picture, plot: Plot, replay: Replay, row: int, pick: Sequence[str | int], rule: str
) -> list[Heatmap]:
    """Return the wanted layers' maps of one window: for all channels, for one, or between two."""
    columns = replay.data.columns
    channels = [_channel(channel, columns) for channel in pick]
    if not (maps := replay.attention(row, partial(heatmap_of, channels=channels, among=columns))):
        return []
    if not plot.layers and len(maps) > _MOST_LAYERS:
        picture.notes.append(f"These are the first {_MOST_LAYERS} of {len(maps)} attention layers.")
    heatmaps = []
    for number, layer in enumerate(plot.layers or range(1, min(len(maps), _MOST_LAYERS) + 1)):
        if isinstance(layer, int) and layer > len(maps):
            raise TsbenchError(f"The plot asks for layer {layer}, but there are {len(maps)} maps.")
        own = [maps[layer - 1]] if isinstance(layer, int) else maps
        if len({heatmap.size for heatmap in own}) > 1:
            raise TsbenchError("The layers' maps differ in size, so they have no mean. Name some.")
        if max(own[0].size) > _PIXELS:
            picture.notes.append(f"Maps of over {_PIXELS} tokens are averaged in blocks.")
        title = "mean of layers" if layer == "mean" else f"attention {layer}"
        title = str(plot.titles[number]) if number < len(plot.titles) else title
        weights = np.mean([heatmap.weights for heatmap in own], axis=0)
        heatmaps.append(replace(own[0], title=_title(title, own[0].title, rule), weights=weights))
    return heatmaps


def heatmap_of(weights: Tensor, channels: Sequence[int] = (), among: Sequence[str] = ()) -> Heatmap:
    """Return the mean of (sequences, heads, queries, keys), or of some channels' part of that."""
    title, x_label, y_label = "", "key", "query"
    if len(channels) == 1:
        if len(weights) != len(among):
            raise TsbenchError("This attention has no map for each channel. Leave out `channels`.")
        weights, title = weights[channels[0], None], _channel_title(among[channels[0]])
    elif channels:
        if weights.shape[-2] % len(among) or weights.shape[-1] % len(among):
            raise TsbenchError("These tokens do not divide among channels. Leave out `between`.")
        query, key = channels
        weights = weights.chunk(len(among), -2)[query].chunk(len(among), -1)[key]
        x_label, y_label = f"key in {among[key]}", f"query in {among[query]}"
    queries, keys = weights.shape[-2:]
    pooled = adaptive_avg_pool2d(weights, (min(queries, _PIXELS), min(keys, _PIXELS)))
    mean = pooled.float().mean((0, 1)).cpu().numpy()
    return Heatmap(title, x_label, y_label, mean, (queries, keys))


def _channel_title(name: str) -> str:
    return f"channel {name}" if name.isdecimal() else name


def _channel(wanted: str | int, columns: Sequence[str]) -> int:
    """Return the place of a channel that is given by its name, or by its number from 0."""
    if isinstance(wanted, int) and 0 <= wanted < len(columns):
        return wanted
    if str(wanted) not in columns:
        raise unknown("channel", str(wanted), columns)
    return columns.index(str(wanted))


def _title(*parts: str) -> str:
    return ", ".join(filter(None, parts))
