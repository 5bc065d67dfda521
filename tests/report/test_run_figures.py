"""Figures that need a run's own files, and the file of all its forecasts."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from tests.support import flags, write_series, write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table
from tsbench.errors import TsbenchError
from tsbench.report.figures import drawing, picture_of
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunFolder
from tsbench.runs.replay import replaying

CHANNELS, LOOKBACK, HORIZON = 70, 16, 4
SMALL = {"model.width": 4, "model.hidden": 4, "model.heads": 2, "model.layers": 2}
COLUMNS = [
    {"label": "last", "model": "naive"},
    {"label": "segments", "model": "psformer", "set": {"model.segments": 2}},
    {"label": "patches", "model": "patchtst", "set": SMALL | {"model.patch_length": 8}},
    {"label": "leaky", "model": "naive", "set": {"data.protocol": "whole_window"}},
]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    spec = {
        "datasets": [str(write_series(folder / "wide.csv", 80, CHANNELS))],
        "horizons": [HORIZON],
        "set": {"data.lookback": LOOKBACK, "data.batch_size": 32, "trainer.max_epochs": 2},
        "columns": COLUMNS,
    }
    table = find_table(str(write_yaml(folder / "mine.yaml", spec)))
    made = Reproduction(table, Selection(), folder / "runs")
    for cell in made.cells:
        fit(cell.runs[0].config, made.runs)
    return made.results()


def drawn(results, **plot):
    return picture_of(replace(results, table=replace(results.table, plot=plot)))


def run_of(results, number):
    config = results.cells[number].cell.runs[0].config
    return config, RunFolder(results.runs / config.name)


def scaled(path):
    values = pd.read_csv(path, index_col=0).to_numpy()
    training = values[: int(0.7 * len(values))]
    return (values - training.mean(0)) / training.std(0)


def test_each_rule_chooses_its_window_and_the_lines_are_its_values(trained):
    values, rows = scaled(trained.table.datasets[0]), range(64, 77)
    ranked = sorted(rows, key=lambda r: ((values[r : r + HORIZON] - values[r - 1]) ** 2).mean())
    rules = {"best": ranked[0], "median": ranked[6], "worst": ranked[-1], "middle": 70, "last": 76}
    picture = drawn(trained, kind="forecasts", only="last", windows=[*rules], channels=5, history=3)
    for chart, row in zip(picture.panels, rules.values(), strict=True):
        truth, forecast = chart.lines
        assert chart.x_label == f"steps after row {row - 1}"
        assert truth.y == pytest.approx(values[row - 3 : row + HORIZON, 5], abs=1e-5)
        assert forecast.y == pytest.approx([values[row - 1, 5]] * HORIZON, abs=1e-5)
        assert (list(truth.x), list(forecast.x)) == ([-2, -1, 0, 1, 2, 3, 4], [1, 2, 3, 4])
    assert picture.caption.startswith("Test window: the one of lowest MSE, the one of median MSE")


def test_a_model_in_other_units_is_not_drawn_over_the_same_truth(trained):
    picture = drawn(trained, kind="forecasts")
    names = [[line.name for line in chart.lines] for chart in picture.panels]
    assert names == [["truth", "last", "segments", "patches"], ["truth", "leaky"]]
    assert picture.marks == {"leaky": "!‡"}


def test_attention_over_many_channels_is_the_models_own(trained):
    def whole_maps(number):
        config, folder = run_of(trained, number)
        with replaying(config, folder.best) as replay:
            found = replay.model.attention_maps(replay.batch([64]).history)
        return torch.stack([weights for uses in found.values() for weights in uses]).numpy()

    def maps(only, **plot):
        return drawn(trained, kind="attention", only=only, windows="first", **plot).panels

    segments, patches = whole_maps(1), whole_maps(2)
    pooled, _ = maps("segments")
    assert (pooled.size, pooled.weights.shape) == ((560, 560), (512, 512))
    assert pooled.weights.mean() == pytest.approx(1 / 560, rel=0.01)
    (block,) = maps("segments", layers=2, between=[[1, "OT"]])
    np.testing.assert_allclose(block.weights, segments[1, 0, 0, 8:16, -8:], rtol=1e-4)
    (mean,) = maps("patches", layers="mean", channels=68)
    np.testing.assert_allclose(mean.weights, patches[:, 68].mean((0, 1)), rtol=1e-4)
    with pytest.raises(TsbenchError, match="no map for each channel"):
        maps("segments", channels=0)


def test_curves_are_the_runs_logs_and_every_kind_shares_one_figure(trained):
    plots = [{"kind": "curves", "x": "seconds"}, {"kind": "attention", "layers": 1}, "bars"]
    picture = picture_of(replace(trained, table=replace(trained.table, plot=plots)))
    log, line = pd.read_csv(run_of(trained, 1)[1].metrics), picture.panels[0].lines[0]
    assert list(line.y) == list(log["val_mse"])
    assert line.x[-1] == pytest.approx(log["seconds"].sum())
    assert "last has no epochs" in picture.caption and "last has no attention" in picture.caption
    assert drawing.rendered(picture, "png", with_notes=True).startswith(b"\x89PNG")


def test_saved_forecasts_give_the_score_and_the_datas_units(cli, tiny, series):
    cli("fit", *flags(tiny | {"trainer.max_epochs": 1}), "--out", "run", "--save_forecasts")
    saved, errors = np.load("run/forecasts.npz"), np.load("run/test.npz")
    by_window = ((saved["forecast"] - saved["truth"]) ** 2).mean((1, 2))
    np.testing.assert_allclose(by_window, errors["mse"], rtol=1e-4)
    first = (saved["truth"] * saved["deviation"] + saved["mean"])[:, 0]
    rows = pd.read_csv(series)[list(saved["columns"])].to_numpy()[saved["index"]]
    np.testing.assert_allclose(first, rows, atol=1e-5)


def test_benchmark_draws_its_figure_and_saves_its_forecasts(cli, trained, monkeypatch):
    monkeypatch.setattr("tsbench.checks.audit.audit", lambda *_: [])
    options = [
        "--against",
        trained.table.path,
        "--runs",
        trained.runs,
        "--show",
        "--models",
        "psformer",
    ]
    cli("benchmark", "naive", *options, "--plot", "f.svg", "--save_forecasts")
    assert all(
        f"<!-- {name} -->" in Path("f.svg").read_text() for name in ("Last value", "segments")
    )
    assert list(trained.runs.glob("*/forecasts.npz")) == [run_of(trained, 0)[1].forecasts]
