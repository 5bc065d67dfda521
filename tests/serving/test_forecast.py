"""Forecasts of a user's series, from Python and from the command line."""

import io
import logging
import os
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import tsbench
from tests.models.small import BACKBONES, NETWORKS, SEQ2SEQ, SMALL
from tests.own_models import Line
from tests.support import run
from tsbench import TsbenchError
from tsbench.config.resolution import resolve_with_recipe
from tsbench.data import UserFile
from tsbench.data.catalogue import PUBLISHED

BRIEF = {"trainer.max_epochs": 1, "trainer.limit_train_batches": 2}


def table(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def test_each_forecast_is_its_own_columns_last_value_at_real_future_dates(sales):
    forecast = tsbench.fit(sales, 3, "naive").forecast(sales)
    assert list(forecast.index) == list(pd.date_range("2022-02-05", periods=3))
    assert (forecast.index.name, list(forecast)) == ("day", list(sales))
    np.testing.assert_allclose(forecast, sales.iloc[[-1] * 3], rtol=2e-6)


def test_columns_are_matched_by_name(sales):
    model = tsbench.fit(sales, 7, "rlinear", settings=BRIEF)
    shuffled = sales[["large", "small", "medium"]].assign(other=np.nan, more=[np.nan, 1] * 200)
    pd.testing.assert_frame_equal(model.forecast(shuffled), model.forecast(sales))
    with pytest.raises(TsbenchError, match="needs numbers under 'large'"):
        model.forecast(sales.rename(columns={"large": "larger"}))


def test_many_inputs_and_one_target(sales):
    seven = sales.assign(**{f"x{n}": sales["small"] + n for n in range(4)})
    forecast = tsbench.fit(seven, 2, "naive", mode="many_to_one", target="medium").forecast(seven)
    assert forecast.to_dict("list") == {
        "medium": [pytest.approx(sales["medium"].iloc[-1], abs=2e-3)] * 2
    }


@pytest.mark.parametrize("value", [42.1, 0, 1.5e-9])
def test_a_constant_column_stays_constant(sales, value):
    sales["flat"] = value
    model = tsbench.fit(sales, 7, "dlinear", settings=BRIEF)
    assert model.forecast(sales)["flat"].tolist() == [value] * 7
    assert np.isfinite(model.errors()).all(axis=None)


def test_a_meter_near_a_billion_that_moves_by_ones():
    meter = pd.DataFrame({"meter": 1e9 + np.arange(500)})
    forecast = tsbench.fit(meter, 5).forecast(meter)
    assert list(forecast.index) == [500, 501, 502, 503, 504]
    np.testing.assert_allclose(forecast["meter"] - 1e9, forecast.index, atol=0.05)


def test_a_long_frame_gets_a_long_forecast(sales):
    long = (
        sales.rename_axis("ds")
        .melt(ignore_index=False, var_name="unique_id", value_name="y")
        .reset_index()
    )
    forecast = tsbench.fit(long, 7).forecast(long, interval=80)
    assert list(forecast) == ["unique_id", "ds", "y", "y_low_80", "y_high_80"]
    wide = tsbench.fit(sales, 7).forecast(sales)
    np.testing.assert_allclose(
        forecast.pivot(index="ds", columns="unique_id", values="y")[list(wide)], wide, rtol=1e-5
    )


def test_filled_targets_are_not_scored_and_nothing_is_filled_from_the_future(sales):
    gappy = sales.mask(np.random.default_rng(1).random(sales.shape) < 0.2)
    gappy.iloc[0] = sales.iloc[0]
    gappy.to_csv("gappy.csv")
    record, _ = run(
        {
            "model": "naive",
            "data": "gappy.csv",
            "data.fill": "previous",
            "data.horizon": 5,
            "data.lookback": 8,
        }
    )
    filled = gappy.ffill().to_numpy()
    errors = np.array([gappy.to_numpy()[t : t + 5] - filled[t - 1] for t in range(320, 396)])
    assert record.mse == pytest.approx(np.nanmean((errors / filled[:280].std(0)) ** 2), rel=1e-5)
    own_units = tsbench.fit(gappy, 5, "naive", fill="previous").errors()
    np.testing.assert_allclose(own_units["mae"], np.nanmean(abs(errors), (0, 1)), rtol=1e-4)
    assert np.isfinite(
        tsbench.fit(gappy, 5, "nlinear", fill="previous", settings=BRIEF).forecast(gappy)
    ).all(axis=None)


def test_intervals_hold_what_they_say_and_ignore_the_test_rows():
    walk = pd.DataFrame(
        np.random.default_rng(0).normal(size=(20_000, 2)).cumsum(0) * [1, 100], columns=["a", "b"]
    )
    model = tsbench.fit(walk, 6, "naive", lookback=4)
    forecast = model.forecast(walk, interval=90)
    margin = (forecast["b_high_90"] - forecast["b"]).to_numpy()
    np.testing.assert_allclose(margin, 1.645 * 100 * np.sqrt(np.arange(1, 7)), rtol=0.08)
    margins = np.stack([forecast["a_high_90"] - forecast["a"], margin], axis=1)
    values = walk.to_numpy()
    held = np.mean(
        [abs(values[t : t + 6] - values[t - 1]) <= margins for t in range(16_000, 19_995)]
    )
    assert model.coverage(90) == pytest.approx(held, abs=1e-3) == pytest.approx(0.9, abs=0.02)

    wilder = walk.copy()
    wilder.iloc[16_000:] *= 3
    other = tsbench.fit(wilder, 6, "naive", lookback=4)
    pd.testing.assert_frame_equal(other.forecast(walk, interval=90), forecast)
    assert other.coverage(90) < 0.5


@pytest.mark.parametrize("name", NETWORKS)
def test_every_model_fits_a_short_file_and_forecasts(cli, sales, name):
    sales.head(150).to_csv("short.csv")
    wide = (*SEQ2SEQ, "stationary", "logtrans", "pyraformer", "timesnet", "crossformer")
    narrow = ["--model.width", 16, "--model.hidden", 16] if name in wide else []
    if name in (*BACKBONES, "micn", "pdf", "ts2vec", "tnc", "tstcc"):
        narrow = [word for key, value in SMALL[name].items() for word in (f"--model.{key}", value)]
    cli(
        "fit",
        "--model",
        name,
        "--data",
        "short.csv",
        "--trainer.max_epochs",
        1,
        "--trainer.limit_train_batches",
        2,
        "--out",
        "run",
        *narrow,
    )
    forecast = table(cli("forecast", "run/best.ckpt", "short.csv").out, index_col="day")
    assert (forecast.index[0], forecast.shape) == ("2021-05-31", (7, 3))
    assert np.isfinite(forecast).all(axis=None)


def test_sizes_adapt_unless_they_are_set(cli, sales):
    sales.head(200).to_csv("short.csv")
    flags = {"model": "pmdformer", "data": "short.csv", "data.horizon": 10}
    config = resolve_with_recipe([], flags)
    assert (
        config.data_args["lookback"],
        config.data_args["batch_size"],
        config.model_args["patch_length"],
    ) == (40, 4, 8)
    config = resolve_with_recipe(
        [], flags | {"data.batch_size": 64, "data.lookback": 60, "model.patch_length": 30}
    )
    assert (
        config.data_args["lookback"],
        config.data_args["batch_size"],
        config.model_args["patch_length"],
    ) == (60, 64, 30)
    message = cli(
        "fit", "--model", "dlinear", "--data", "short.csv", "--data.lookback", 336, code=1
    ).err
    assert "has 200 rows" in message
    assert "They need 495 rows. --data.lookback 65 --data.horizon 10 would fit" in message


@pytest.mark.parametrize("period", [1, 5, 24])
def test_a_season_is_found_without_dates(period):
    noise = np.random.default_rng(0).normal(0, 0.3, 900)
    values = np.sin(2 * np.pi * np.arange(900) / period) + noise + np.arange(900) / 200
    pd.DataFrame({"y": values}).to_csv("y.csv", index=False)
    assert UserFile(path="y.csv").season() == period


@pytest.mark.parametrize("name", ["tqnet", "itransformer"])
def test_a_forecast_is_what_the_test_pass_gave_wherever_the_file_starts(sales, name):
    sales.to_csv("sales.csv")
    settings = {
        "model": name,
        "data": "sales.csv",
        "data.lookback": 16,
        "data.horizon": 4,
        "model.learning_rate": 0.01,
    }
    _, folder = run(settings | {"model.width": 16, "trainer.max_epochs": 1})
    tested = np.load(folder.test_arrays)
    end = tested["index"][len(tested["index"]) // 2]
    expected = (
        tested["forecast"] * sales[:280].std(ddof=0).to_numpy() + sales[:280].mean().to_numpy()
    )
    np.testing.assert_allclose(
        tsbench.load(folder.best).forecast(sales[101:end]), expected, rtol=1e-5
    )


def test_data_that_the_model_cannot_continue_is_refused(sales):
    model = tsbench.fit(sales, 7, "naive", lookback=28)
    for data, options, cause in [
        (sales.tail(20), {}, "has 20 steps, but the model needs 28"),
        (sales.resample("W").mean(), {}, r"steps \(weekly\) are not those"),
        (sales, {"interval": 0.9}, "whole per cent"),
        (sales, {"fill": "next"}, "--data.fill cannot be"),
        (sales, {"lookback": 3}, "not a setting for reading"),
        ("absent.csv", {}, "no file absent.csv"),
    ]:
        with pytest.raises(TsbenchError, match=cause):
            model.forecast(data, **options)
    with pytest.raises(TsbenchError, match=r"^The DataFrame: Row 6 of column 'small' is empty"):
        tsbench.fit(sales.drop(sales.index[5]).reindex(sales.index), 7)


def test_saving_loading_and_a_class_of_ones_own(sales):
    model = tsbench.fit(sales, 7, Line, settings=BRIEF)
    model.save("model.ckpt")
    with pytest.raises(TsbenchError, match="exists"):
        model.save("model.ckpt")
    with pytest.raises(TsbenchError, match="If you trust it"):
        tsbench.load("model.ckpt")
    pd.testing.assert_frame_equal(
        tsbench.load("model.ckpt", Line).forecast(sales, 50), model.forecast(sales, 50)
    )


@pytest.mark.parametrize(
    "command", [["forecast", "evil.ckpt", "sales.csv"], ["export", "evil.ckpt"]]
)
def test_a_strangers_checkpoint_imports_nothing(cli, sales, command):
    sales.to_csv("sales.csv")
    Path("planted.py").write_text("open('ran', 'w')")
    tsbench.fit(sales, 7).save("model.ckpt")
    checkpoint = torch.load("model.ckpt", weights_only=True)
    checkpoint["tsbench"]["config"]["model"]["class_path"] = "planted.Model"
    torch.save(checkpoint, "evil.ckpt")
    assert "If you trust it" in cli(*command, code=1).err
    del checkpoint["tsbench"]["config"]["data"]
    torch.save(checkpoint, "evil.ckpt")
    assert "damaged" in cli(*command, code=1).err
    assert not Path("ran").exists()
    assert "planted" not in sys.modules


def test_fitting_leaves_the_users_process_as_it_was(sales):
    def state():
        level = logging.getLogger("lightning.pytorch").level
        return (
            level,
            list(warnings.filters),
            torch.get_rng_state().tolist(),
            os.environ.get("PL_GLOBAL_SEED"),
        )

    fit, before = tsbench.fit, state()
    fit(sales, 7, "nlinear", settings=BRIEF)
    assert state() == before
    assert not list(Path().iterdir())


def test_outputs_keep_names_as_text_and_replace_nothing_unasked(cli, sales):
    hostile = sales.set_axis(["=1+1", r"$\bad{$", "[red]<b>"], axis=1)
    hostile.to_csv("sales.csv")
    tsbench.fit("sales.csv", 7).save("model.ckpt")
    command = ["forecast", "model.ckpt", "sales.csv", "--out", "next.csv", "--plot", "next.svg"]
    answer = cli(*command, "--interval", 80)
    assert "[red]<b>" in answer.err
    assert "of the test values" in answer.err
    assert list(pd.read_csv("next.csv"))[:3] == ["day", "'=1+1", "'=1+1_low_80"]
    assert "<b>" not in Path("next.svg").read_text()
    assert "next.csv exists" in cli(*command, code=1).err
    cli(*command, "--overwrite")
    assert "exists" in cli(*command[:3], "--out", "sales.csv", "--overwrite", code=1).err


def printed_command(output):
    return shlex.split(output.splitlines()[-1])[1:]


@pytest.fixture(autouse=True)
def no_deadline(monkeypatch):
    """A budget still shapes the plan, but a busy machine does not cut it short."""
    monkeypatch.setattr("tsbench.cli.sweeps.deadline_of", lambda _: float("inf"))


def test_compare_picks_on_validation_and_its_last_line_forecasts(cli, sales):
    name = "my sales; $(x).csv"
    sales.to_csv(name, sep=";", decimal=",")
    out = cli(
        "compare",
        name,
        "--horizon",
        7,
        "--models",
        "ridge",
        "patchtst",
        "--budget",
        "20s",
        "--jobs",
        1,
    ).out
    assert "time in 'day': daily" in out
    assert "look-back 88, season 7" in out
    rows = [
        line.split()
        for line in out.splitlines()
        if line.startswith(("ridge ", "naive ", "seasonal_naive "))
    ]
    assert [row[0] for row in rows] == ["ridge", "seasonal_naive", "naive"]
    assert [float(row[1]) for row in rows] == sorted(float(row[1]) for row in rows)
    baseline = np.mean(
        [abs(sales.to_numpy()[t : t + 7] - sales.to_numpy()[t - 7 : t]) for t in range(320, 394)]
    )
    assert float(rows[1][4].replace(",", "")) == pytest.approx(baseline, abs=1)
    assert "The winner is ridge" in out
    assert "patchtst is left out" in out or "cut to" in out
    assert len(list(Path("runs").glob("ridge-*/future.png"))) == 1
    assert table(cli(*printed_command(out)).out).shape == (7, 4)


def test_compare_says_when_nothing_beats_seasonal_naive(cli, sales):
    sales.assign(small=np.arange(400) % 7)[["small"]].to_csv("exact.csv")
    out = cli("compare", "exact.csv", "--horizon", 7, "--models", "ridge,Naive,RIDGE").out
    assert "No trained model beats seasonal naive" in out
    listed = [line.split()[0] for line in out.splitlines() if line.startswith(("ridge ", "naive "))]
    assert sorted(listed) == ["naive", "ridge"]  # each once, however it was spelt


@pytest.mark.real_data("ili", "earth_temperature")
@pytest.mark.parametrize(
    ("name", "first", "shape"),
    [
        ("national_illness.csv", "2020-07-07", (12, 8)),
        ("GlobalTemperatures.csv", "2016-01-01", (12, 9)),
        ("GlobalLandTemperaturesByMajorCity.csv", "2013-10-01", (1200, 4)),
    ],
)
def test_real_files(cli, name, first, shape):
    beside = PUBLISHED["ili" if "illness" in name else "earth_temperature"].source.find()
    command = ["compare", beside.with_name(name), "--horizon", 12, "--models", "ridge"]
    if "illness" not in name:
        assert "--data.fill previous" in cli(*command, code=1).err
        command += ["--data.fill", "previous"]
    forecast = table(cli(*printed_command(cli(*command).out)).out)
    assert forecast.shape == shape
    assert forecast.filter(["date", "dt"]).iloc[0, 0] == first
    assert forecast.notna().all(axis=None)
