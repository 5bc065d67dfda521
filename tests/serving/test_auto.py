import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import tsbench
from tsbench.data.panel import PanelWindows, without_gaps
from tsbench.data.seasons import season_of_many
from tsbench.errors import TsbenchError
from tsbench.serving.auto import selection
from tsbench.serving.auto.backtests import Backtests
from tsbench.serving.auto.networks import Network


@pytest.fixture(autouse=True)
def short_trainings(monkeypatch):
    monkeypatch.setattr(selection, "_MOST_STEPS", 120)


def panel(count=150, steps=72, seed=0):
    """Monthly series of many sizes and lengths, which share a season."""
    rng, frames = np.random.default_rng(seed), []
    for number in range(count):
        months = np.arange(rng.integers(24), steps)
        shape = 1 + 0.3 * np.sin(months * np.pi / 6 + number) + rng.normal(0, 0.1, len(months))
        values = 10.0 ** rng.integers(5) * shape
        frames.append(pd.DataFrame({"id": f"s{number}", "step": months, "y": values}))
    return pd.concat(frames, ignore_index=True)


def test_a_network_learns_a_panel_and_its_intervals_hold(tmp_path):
    rows = panel()
    past, future = rows[rows["step"] < 66], rows[rows["step"] >= 66].reset_index(drop=True)
    model = tsbench.fit(past, 6, "auto")
    forecast = model.forecast(past, interval=90)
    assert forecast[["id", "step"]].equals(future[["id", "step"]])
    naive = rows[rows["step"].between(54, 59)]["y"].to_numpy()
    errors = [(abs(own - future["y"]) / future["y"]).mean() for own in (forecast["y"], naive)]
    assert errors[0] < 0.9 * errors[1]
    assert 0.85 < future["y"].between(forecast["y_low_90"], forecast["y_high_90"]).mean() < 0.95
    assert model.errors().filter(like="mlp", axis=0)["mase"].min() < 1

    model.save(tmp_path / "model.ckpt")
    pd.testing.assert_frame_equal(
        tsbench.load(tmp_path / "model.ckpt").forecast(past, 90), forecast
    )
    with pytest.raises(TsbenchError, match="are not those that the model learnt"):
        model.forecast(past.assign(step=pd.to_datetime(past["step"], unit="D")))


def test_a_backtest_trains_on_nothing_that_it_scores_and_the_choice_on_all(monkeypatch):
    seen, trained = [], Network.trained

    def watched(self, history):
        seen.append(np.nanmax(history.values))
        return trained(self, history)

    monkeypatch.setattr(Network, "trained", watched)
    monkeypatch.setattr(selection, "_AMPLE_FORECASTS", 1)
    monkeypatch.setattr(Backtests, "weights", lambda b: np.full((40, 4), 0.25))
    monkeypatch.setattr(selection, "_CLASSICAL_SHARE", 0)
    rows = panel(40).assign(y=lambda rows: rows["step"])
    tsbench.fit(rows, 6, "auto", lookback=12)
    assert seen == [65, 71]


@pytest.mark.parametrize("model", ["psformer", "patchtst", "pmdformer", "csformer", "ushaped"])
def test_the_papers_models_serve_a_panel(cli, model, monkeypatch):
    monkeypatch.setattr(selection, "_MOST_STEPS", 1)
    monkeypatch.setattr(selection, "_CLASSICAL_SHARE", 0)
    panel(30).to_csv("panel.csv", index=False)
    answer = cli("forecast", "panel.csv", "--horizon", 6, "--model", model, "--batch_size", 8)
    assert f"{model}, look-back 24" in answer.err
    assert pd.read_csv(io.StringIO(answer.out))["y"].count() == 30 * 6


def test_a_users_model_serves_and_is_never_imported_unasked(cli, monkeypatch):
    monkeypatch.setattr(Backtests, "weights", lambda b: np.full((30, 4), 0.25))
    monkeypatch.setattr(selection, "_CLASSICAL_SHARE", 0)
    Path("Mine.py").write_text("from tsbench.models import NLinear\nclass Mine(NLinear): pass\n")
    panel(30).to_csv("panel.csv", index=False)
    first = cli("forecast", "panel.csv", "--horizon", 6, "--model", "Mine.py")
    (kept,) = Path("runs").glob("auto-panel-6-*/best.ckpt")
    assert "name it with --model" in cli("forecast", kept, "panel.csv", code=1).err
    assert cli("forecast", kept, "--model", "Mine.py", "panel.csv").out == first.out
    assert "Backtest:" not in cli("forecast", "panel.csv", "--horizon", 6, "--model", "Mine.py").err
    assert "only `tsbench forecast`" in cli("test", "--ckpt_path", kept, code=1).err


@pytest.mark.parametrize("values", [[5.0], [5.0, 5.0], [0.0] * 30, [1.0, 2.0, 4.0], [7.0] * 100])
def test_a_tiny_or_flat_series_gets_a_forecast_and_a_caveat(cli, values):
    days = pd.date_range("2024-01-01", periods=len(values), name="day")
    pd.DataFrame({"y": values}, days).to_csv("few.csv")
    answer = cli("forecast", "few.csv", "--horizon", 3, "--interval", 90, "--plot", "few.png")
    frame = pd.read_csv(io.StringIO(answer.out))
    assert frame["y"].between(min(values), max(values)).all()
    has_no_bounds = len(values) < 3  # so few equal values say nothing of their spread
    assert (frame[["y_low_90", "y_high_90"]].isna() == has_no_bounds).all(axis=None)
    assert ("No bounds" in answer.err) == has_no_bounds
    assert "too little history" in answer.err


def test_too_many_series_are_refused(cli, monkeypatch):
    monkeypatch.setenv("TSBENCH_MAX_COLUMNS", "29")
    panel(30).to_csv("panel.csv", index=False)
    assert "TSBENCH_MAX_COLUMNS" in cli("forecast", "panel.csv", "--horizon", 6, code=1).err


@given(st.lists(st.booleans(), min_size=30, max_size=30), st.integers(1, 8), st.integers(1, 29))
def test_a_gap_is_filled_from_the_past_alone(gaps, season, cut):
    table = np.where(gaps, np.nan, np.random.default_rng(0).normal(size=30))[None]
    filled = without_gaps(table, season)
    np.testing.assert_array_equal(filled[:, :cut], without_gaps(table[:, :cut], season))
    np.testing.assert_array_equal(filled[~np.isnan(table)], table[~np.isnan(table)])
    assert list(np.isnan(filled[0])) == list(np.minimum.accumulate(gaps))


def test_a_window_is_scaled_by_its_own_past_and_stays_in_its_series(tmp_path):
    table = np.random.default_rng(0).normal(size=(2, 40))
    table[1, :25] = np.nan

    def windows(table):
        np.savez(tmp_path / "panel.npz", table=table, next_rows=[40, 40])
        data = PanelWindows(path=str(tmp_path / "panel.npz"), lookback=8, horizon=4, windows=200)
        return data.batch(data.indices("train"))

    first, rescaled = windows(table), windows(table * [[1e6], [1e-3]] + [[5e9], [7]])
    torch.testing.assert_close(first.history, rescaled.history, atol=1e-4, rtol=0)
    torch.testing.assert_close(first.future, rescaled.future, atol=1e-4, rtol=0)
    assert set(first.observed.sum((1, 2)).tolist()) == {1, 2, 3, 4}  # up to the last row


@pytest.mark.parametrize("season", [1, 4, 7, 12, 24])
def test_the_season_of_numbered_steps(season):
    rng, steps = np.random.default_rng(0), np.arange(120)
    shapes = rng.normal(size=(50, season))[:, steps % season]
    assert season_of_many(shapes + rng.normal(size=(50, 120)).cumsum(1)) == season


@pytest.mark.parametrize("label", ["id", "town"])
def test_series_that_share_no_time_stay_apart(label):
    weeks = {"a": "2022-01-03", "b": "2022-01-05"}
    rows = pd.concat(
        pd.DataFrame({label: name, "week": pd.date_range(start, periods=9, freq="7D"), "y": level})
        for level, (name, start) in enumerate(weeks.items())
    )
    forecast = tsbench.fit(rows, 1, "auto").forecast(rows).astype({"week": str})
    assert forecast.to_numpy().tolist() == [["a", "2022-03-07", 0], ["b", "2022-03-09", 1]]
