"""A picture as a file for a paper. Lines differ in dash and marker, so none relies on colour."""

import io
import math
import textwrap
from collections.abc import Sequence
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from tsbench.errors import TsbenchError
from tsbench.files import write_bytes
from tsbench.report.figures.picture import Bars, Chart, Heatmap, Panel, Picture

COLUMN, PAGE = 3.25, 6.75  # inches, in a paper with two columns
_SIGNATURE = "tsbench figure"
# No dates, so that the same records give the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": _SIGNATURE},
    "svg": {"Creator": _SIGNATURE, "Date": None},
    "pdf": {"Creator": _SIGNATURE, "CreationDate": None},
}
_STYLE = {
    "text.parse_math": False,  # a user's label stays text
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "tsbench",
    "font.size": 8,
    "axes.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
}
_COLOURS = ("#0b62d6", "#c2410c", "#15803d", "#7e22ce", "#111827", "#b8860b", "#be185d")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv*xP<>+h"
_MOST_MARKERS = 12
_DPI = 200
_NOTE_POINTS, _LETTER_WIDTH = 6.5, 0.56  # a letter's mean width is that share of its size


def check_destination(path: Path) -> None:
    """Refuse a name of another format, and any file but an earlier figure of ours."""
    if path.suffix.lower().lstrip(".") not in _METADATA:
        raise TsbenchError(f"--plot {path} must end in .png, .svg or .pdf.")
    if path.exists() and (path.is_dir() or _SIGNATURE.encode() not in path.read_bytes()):
        raise TsbenchError(f"{path} exists and is not a tsbench figure. Choose another name.")
    if not next(folder for folder in path.absolute().parents if folder.exists()).is_dir():
        raise TsbenchError(f"{path} lies under a file. Choose another folder.")


def save(picture: Picture, path: Path, with_notes: bool = True) -> None:
    """Write the picture in the format that the name says. One without data is refused."""
    check_destination(path)
    if not picture.panels:
        raise TsbenchError(f"{path} was not written. {picture.caption}")
    write_bytes(path, rendered(picture, path.suffix.lower().lstrip("."), with_notes))


def rendered(picture: Picture, form: str, with_notes: bool = False) -> bytes:
    """Return the picture as png, svg or pdf, whatever the user's matplotlib settings are."""
    content = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        figure = _figure(picture, with_notes)
        if form == "png":
            return png_of(figure, _DPI)
        figure.savefig(content, format=form, metadata=_METADATA[form], dpi=_DPI)
    return content.getvalue()


def png_of(figure: Figure, dpi: int) -> bytes:
    """Return the figure as png. `savefig` would draw it twice, once only to lay it out."""
    content = io.BytesIO()
    figure.set_dpi(dpi)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.print_png(content, metadata=_METADATA["png"])
    return content.getvalue()


def width_of(picture: Picture) -> float:
    """Return the width in inches: a column's for one panel across, and otherwise a page's."""
    return picture.width or (COLUMN if _across(picture) == 1 else PAGE)


def _across(picture: Picture) -> int:
    count = len(picture.panels)
    if picture.across:
        return min(picture.across, count)
    most = max(1, int((picture.width or PAGE) / 1.65))
    return math.ceil(count / math.ceil(count / most))


def _figure(picture: Picture, with_notes: bool) -> Figure:
    width, across = width_of(picture), _across(picture)
    panel_width = width / across
    rows = [picture.panels[at : at + across] for at in range(0, len(picture.panels), across)]
    styles = _styles(picture)
    labels = [_wrapped(name + picture.marks.get(name, ""), width - 0.6, 7) for name in styles]
    longest = max((len(line) for label in labels for line in label.split("\n")), default=0)
    legend_columns = max(1, int(width / (0.55 + longest * _LETTER_WIDTH * 7 / 72)))
    legend_rows = math.ceil(len(labels) / legend_columns)
    notes = _wrapped(picture.caption, width - 0.1, _NOTE_POINTS) if with_notes else ""
    below = len(notes.splitlines()) * 1.2 * _NOTE_POINTS / 72 + 0.06 * bool(notes)
    height = sum(_height(row, panel_width) for row in rows) + 0.16 * legend_rows + below

    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("constrained", rect=(0, below / height, 1, 1 - below / height))
    _add_panels(figure, rows, styles, panel_width)
    if labels:
        handles = [Line2D([], [], **style) for style in styles.values()]
        top: dict[str, Any] = {"loc": "outside upper center", "frameon": False}
        ncols = math.ceil(len(labels) / legend_rows)
        legend = figure.legend(handles, ["."] * len(labels), ncols=ncols, handlelength=3, **top)
        # Set afterwards, since matplotlib leaves out a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    figure.text(0.05 / width, 0.03 / height, notes, size=_NOTE_POINTS, va="bottom", color="0.25")
    return figure


def _add_panels(
    figure: Figure, rows: list[list[Panel]], styles: dict[str, dict[str, Any]], panel_width: float
) -> None:
    # A grid for each run of rows, since a map's colour scale would narrow the charts below it.
    blocks = [list(block) for _, block in groupby(rows, key=lambda row: set(map(type, row)))]
    block_heights = [sum(_height(row, panel_width) for row in block) for block in blocks]
    outer = figure.add_gridspec(len(blocks), 1, height_ratios=block_heights)
    places = []
    for number, block in enumerate(blocks):
        ratios = [_height(row, panel_width) for row in block]
        grid = outer[number].subgridspec(len(block), len(rows[0]), height_ratios=ratios)
        places += [grid[cell] for cell in range(sum(map(len, block)))]
    for place, panel in zip(places, chain(*rows), strict=True):
        axes = figure.add_subplot(place)
        axes.set_title(_wrapped(panel.title, panel_width - 0.4, 8))
        axes.set_xlabel(_wrapped(panel.x_label, panel_width - 0.3, 8))
        if isinstance(panel, Chart):
            _draw_chart(axes, panel, styles, panel_width)
        elif isinstance(panel, Bars):
            _draw_bars(axes, panel, panel_width)
        else:
            _draw_heatmap(axes, panel)


def _height(row: Sequence[Panel], width: float) -> float:
    """Return the inches that a row of panels of that width needs."""
    usual = min(2.3, 0.75 + 0.55 * width)
    return max(0.7 + 0.19 * len(one.values) if isinstance(one, Bars) else usual for one in row)


def _wrapped(text: str, inches: float, points: float) -> str:
    letters = max(8, int(inches * 72 / (_LETTER_WIDTH * points)))
    return textwrap.fill(text, letters, break_on_hyphens=False)


def _styles(picture: Picture) -> dict[str, dict[str, Any]]:
    """Return the look of each name, in the order in which the names first come."""
    lines = [line for panel in picture.panels if isinstance(panel, Chart) for line in panel.lines]
    joined = {line.name for line in lines if len(line.x) > 1}
    styles: dict[str, dict[str, Any]] = {}
    number = 0
    for name, look in {line.name: line.look for line in lines}.items():
        if look == "reference":
            styles[name] = {"color": "0.7", "lw": 1.8, "zorder": 1}
            continue
        styles[name] = {
            "color": _COLOURS[number % len(_COLOURS)],
            "ls": _DASHES[number % len(_DASHES)] if name in joined else "",
            "marker": "" if look == "level" else _MARKERS[number % len(_MARKERS)],
        }
        if name not in joined:  # hollow, since single points often coincide
            styles[name] |= {"mfc": "none", "ms": 5}
        number += 1
    return styles


def _draw_chart(axes: Axes, chart: Chart, styles: dict[str, dict[str, Any]], width: float) -> None:
    # Over 60 points to the inch, lines of the usual width would run together.
    thinning = min(1, math.sqrt(60 * width / max(len(line.x) for line in chart.lines)))
    for number, line in enumerate(chart.lines):
        x, y, style = np.asarray(line.x), np.asarray(line.y), styles[line.name]
        # On long lines the markers are few, and take turns.
        every = 1 if len(x) <= _MOST_MARKERS else math.ceil(len(x) / 6)
        (drawn,) = axes.plot(x, y, markevery=(number * every // len(chart.lines), every), **style)
        drawn.set_linewidth(drawn.get_linewidth() * thinning)
        if line.spread is None:
            continue
        spread, colour = np.asarray(line.spread), style["color"]
        axes.fill_between(x, y - spread, y + spread, color=colour, alpha=0.18, lw=0)
        known = np.pad(np.isfinite(y + spread), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a band needs two points
        axes.errorbar(x[alone], y[alone], spread[alone], ls="", color=colour, lw=0.8, capsize=2)
    axes.set_ylabel(chart.y_label)
    axes.yaxis.set_major_locator(MaxNLocator(5))
    places = np.concatenate([line.x for line in chart.lines])
    if chart.log_x:
        axes.set_xscale("log")
        steps = (1,) if places.max() > 30 * places.min() else (1, 3)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=5))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        is_whole = bool((places == places.round()).all())
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=is_whole, min_n_ticks=1))
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if places.max() >= 1e4 else "{x:g}")
    if chart.ticks:
        letters = len(chart.ticks) * (1 + max(map(len, chart.ticks.values())))
        is_crowded = letters * _LETTER_WIDTH * 7 / 72 > width - 0.55
        axes.set_xticks([*chart.ticks], [*chart.ticks.values()], rotation=90 * is_crowded)
        axes.minorticks_off()


def _draw_bars(axes: Axes, bars: Bars, width: float) -> None:
    for place, (label, value) in enumerate(bars.values.items()):
        look: dict[str, Any] = {"fc": "#a9c7f0", "ec": "0.25", "lw": 0.5}
        look |= {"hatch": "////", "fc": "white"} if label in bars.unranked else {}
        bar = axes.barh(place, value.mean, xerr=value.deviation, error_kw={"lw": 0.8}, **look)
        figure = f"{value.mean:,.0f}" if value.mean >= 100 else f"{value.mean:.3f}"
        axes.bar_label(bar, [figure], padding=2, size=7)
    axes.set_yticks(range(len(bars.values)), [_wrapped(b, width / 2, 7) for b in bars.values])
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.margins(x=0.35, y=0.03)
    axes.invert_yaxis()


def _draw_heatmap(axes: Axes, heatmap: Heatmap) -> None:
    queries, keys = heatmap.size
    # A few large weights would leave all the others in one colour.
    top = np.quantile(heatmap.weights, 0.99)
    extent = (-0.5, keys - 0.5, queries - 0.5, -0.5)
    image = axes.imshow(heatmap.weights, vmax=top, extent=extent, aspect="auto")
    axes.set_ylabel(heatmap.y_label)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
    scale = axes.figure.colorbar(image, ax=axes, extend="max", ticks=MaxNLocator(3), pad=0.02)
    scale.ax.tick_params(labelsize=6)
