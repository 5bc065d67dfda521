"""Figures of made-up records. test_run_figures.py has those that need a run's own files."""

import html
import math
import statistics
import xml.etree.ElementTree as ET
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest

from tests.bench.records import store
from tests.report.conftest import HOSTILE
from tests.support import write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.grid import grid_of
from tsbench.bench.plots import plots_of
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import all_tables, find_table
from tsbench.report.figures import drawing, picture_of

RUNS = Path("runs")
LOOKBACKS = {"lookback": [24, 96, 720]}
SPEC = {
    "datasets": ["demo"],
    "horizons": [24],
    "columns": [
        {"label": "Linear", "model": "dlinear", "sweep": LOOKBACKS},
        {"label": "Ridge", "model": "ridge", "sweep": LOOKBACKS},
        {"label": "Last value", "model": "naive"},
    ],
}


def score(config):
    return 0.3 + config.data_args["lookback"] / 1e4 + config.seed**2 * config.horizon / 1e4


def results_of(spec, skip=lambda config: False, **fields):
    made = Reproduction(find_table(write_yaml("mine.yaml", spec)), Selection(), RUNS)
    for config in {run.config.id: run.config for c in made.cells for run in c.runs}.values():
        if not skip(config):
            store(RUNS, config, score(config), **fields)
    return made.results()


def test_a_sweep_has_bands_a_level_and_a_gap_that_it_explains():
    def skip(config):
        return config.model_name == "ridge" and config.data_args["lookback"] == 96

    picture = picture_of(results_of(SPEC | {"seeds": [1, 2, 3]}, skip))
    (chart,) = picture.panels
    linear, ridge, level = chart.lines
    assert [line.name for line in chart.lines] == ["Linear", "Ridge", "Last value"]
    assert (linear.x, chart.x_label) == ([24, 96, 720], "look-back")
    assert linear.y == pytest.approx([0.3 + n / 1e4 + 14 / 3 * 0.0024 for n in linear.x])
    assert linear.spread == pytest.approx([statistics.stdev([1, 4, 9]) * 0.0024] * 3)
    assert [math.isnan(y) for y in ridge.y] == [False, True, False]
    assert len(set(level.y)) == 1
    assert picture.caption == (
        "Means of 3 seeds, ± one standard deviation. Not drawn: Ridge (look-back 96) on demo at 24 "
        "(not run yet). To make the runs: tsbench reproduce mine.yaml"
    )


def test_an_average_has_the_spread_of_each_seeds_mean():
    grid = grid_of(results_of(SPEC | {"seeds": [1, 2, 3], "horizons": [24, 48]}))
    average = grid.rows[-1].cells["Last value"].values["mse"]
    assert (grid.rows[-1].horizon, average.count) == ("avg", 3)
    assert average.deviation == pytest.approx(statistics.stdev([1, 4, 9]) * 0.0036)


@pytest.mark.parametrize("kind", ["sweep", "bars", {"kind": "efficiency", "costs": "params"}])
def test_another_test_is_marked(kind):
    alone = {"label": "Alone", "model": "naive", "set": {"data.mode": "univariate"}}
    picture = picture_of(results_of(SPEC | {"plot": kind, "columns": [*SPEC["columns"], alone]}))
    if kind == "bars":
        assert picture.panels[0].unranked == {"Alone‡"}
    else:
        assert picture.marks == {"Alone": "‡"}
    assert "its test has other channels" in picture.caption


def test_a_test_that_changes_along_the_axis_marks_the_axis_and_no_line():
    sweep = {"data.noise": [0.1, 0.5]}
    columns = [{"label": f"{m}, {{:.1f}}", "model": m, "sweep": sweep} for m in ("naive", "ridge")]
    picture = picture_of(results_of(SPEC | {"datasets": ["noisy_sines"], "columns": columns}))
    assert (picture.panels[0].x_label, picture.marks) == ("noise ‡", {})
    assert [line.name for line in picture.panels[0].lines] == ["naive", "ridge"]
    assert "compare scores only at one value" in picture.caption


def test_costs_are_those_of_a_linear_map():
    column = {"label": "Linear", "model": "rlinear", "lookback": 48}
    plot = {"kind": "efficiency", "costs": ["macs", "seconds", "memory"]}
    panels = picture_of(results_of(SPEC | {"plot": plot, "columns": [column]}, seconds=7.0)).panels
    macs, seconds, megabytes = (panel.lines[0].x[0] for panel in panels)
    assert (macs, seconds) == (3 * 48 * 24, 7.0)
    assert 4 * 4 * 48 * 24 < 1e6 * megabytes < 1e6  # more than weights, gradients and Adam's state


@pytest.mark.parametrize("table", [t for t in all_tables() if t.plot], ids=lambda t: t.name)
def test_a_figure_without_data_names_its_command(table):
    plots = plots_of(table)
    if "memory" not in table.metrics:  # which needs no data
        first = table.datasets[0]
        one_row = Selection(datasets=[first], horizons=table.horizons_of(first)[:1])
        picture = picture_of(Reproduction(table, one_row, RUNS).results())
        assert plots and not picture.panels
        assert picture.caption.endswith(f"tsbench reproduce {table.name}")


def test_plot_writes_no_empty_figure_and_replaces_only_its_own(cli):
    write_yaml("mine.yaml", SPEC)
    refusal = cli("reproduce", "mine.yaml", "--show", "--plot", "f.png", code=1).err
    assert "To make the runs: tsbench reproduce mine.yaml --plot f.png" in refusal
    assert not Path("f.png").exists()
    results_of(SPEC)
    for name, start in (("f.png", b"\x89PNG"), ("f.PDF", b"%PDF"), ("f.svg", b"<?xml")):
        cli("reproduce", "mine.yaml", "--show", "--plot", name)
        assert Path(name).read_bytes().startswith(start)
        drawing.check_destination(Path(name))
    Path("f.png").write_text("mine")
    assert "not a tsbench figure" in cli("reproduce", "mine.yaml", "--plot", "f.png", code=1).err
    assert Path("f.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("plot", "name", "message"),
    [
        ("sweep", "f.jpg", "must end in .png, .svg or .pdf"),
        ("sweep", "mine.yaml/f.png", "lies under a file"),
        ("forecast", "f.png", "Did you mean 'forecasts'?"),
        ({"kind": "bars", "windows": "best"}, "f.png", "Unknown key of the plot `bars`"),
        ({"kind": "bars", "only": "Rigde"}, "f.png", "Unknown value of a plot's `only`"),
        ({"kind": "bars", "metric": "mape"}, "f.png", "Add that to the spec's `metrics`"),
        ({"kind": "bars", "width": "wide"}, "f.png", "a number from 2 to 20"),
        ({"kind": "attention", "between": [0, 5]}, "f.png", "pairs of channels"),
        ({"kind": "sweep", "only": "Last value"}, "f.png", "needs a column with a `sweep`"),
    ],
)
def test_a_mistake_is_refused_before_any_training(cli, plot, name, message):
    write_yaml("mine.yaml", SPEC | {"plot": plot})
    assert message in cli("reproduce", "mine.yaml", "--plot", name, code=1).err
    assert not RUNS.exists()


def test_a_pdf_is_a_column_wide_and_keeps_its_labels_as_text_in_embedded_fonts():
    labels = [r"_a $\frac$ b", "50% & $5"]
    columns = [c | {"label": label} for c, label in zip(SPEC["columns"], labels, strict=False)]
    picture = picture_of(results_of(SPEC | {"columns": columns}))
    with mpl.rc_context({"text.usetex": True}):  # as a user's matplotlibrc may have it
        pdf, svg = (drawing.rendered(picture, form) for form in ("pdf", "svg"))
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert b"/MediaBox [ 0 0 234 " in pdf  # 3.25 inches
    assert all(f"<!-- {html.escape(label)} -->" in svg.decode() for label in labels)


def test_twelve_lines_differ_without_colour():
    columns = [SPEC["columns"][0] | {"label": f"{HOSTILE[:20]} {n}"} for n in range(12)]
    picture = picture_of(results_of(SPEC | {"columns": columns}))
    looks = {(style["ls"], style["marker"]) for style in drawing._styles(picture).values()}
    assert len(looks) == 12
    picture.panels[0].lines[0].y[1] = np.nan
    assert ET.fromstring(drawing.rendered(picture, "svg")).tag.endswith("svg")
