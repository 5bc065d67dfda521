"""The calendar method, and the backtests on the dates of a year ago."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import tsbench
from tsbench.data.intake import ReadOptions, read_panel
from tsbench.serving.auto import calendar_effects, selection
from tsbench.serving.auto.history import History
from tsbench.serving.auto.methods import backtest
from tsbench.serving.auto.networks import Network


@pytest.fixture(autouse=True)
def without_slow_methods(monkeypatch):
    monkeypatch.setattr(selection, "_LEAST_WINDOWS", 10**9)
    monkeypatch.setattr(selection, "_MOST_FOLDS", 3)


def noisy(values, times, deviation=2):
    noise = np.random.default_rng(0).normal(0, deviation, len(times))
    return pd.DataFrame({"y": np.asarray(values) + noise}, times.rename("time"))


def history_of(frame, horizon):
    return History.of(read_panel(frame, ReadOptions()), None, horizon, 7, 0)


def test_hours_know_the_weekend_and_so_does_the_kept_model(monkeypatch):
    monkeypatch.setattr(selection, "_SECONDS_PER_FIT", 60)
    hours = pd.date_range("2024-03-04", periods=24 * 56, freq="h", tz="CET")  # the clock changes
    truth = 20 + 80 * ((hours.day_of_week < 5) & (hours.hour >= 8) & (hours.hour < 18))
    frame = noisy(truth, hours)
    tsbench.fit(frame[: 24 * 46], 72, "auto").save("model.ckpt")
    for end in (24 * 46, 24 * 48):  # from a Friday, and from a Sunday
        forecast = tsbench.load("model.ckpt").forecast(frame[:end], 90)
        np.testing.assert_allclose(forecast["y"], truth[end : end + 72], atol=4)
        values = frame["y"].to_numpy()[end : end + 72]
        margin = forecast["y_high_90"] - forecast["y"]
        assert (abs(values - forecast["y"]) < margin).mean() > 0.8
        assert margin.max() < 8


@pytest.mark.parametrize(
    ("step", "effect"),
    [
        ("D", lambda t: t.day == 15),
        ("D", lambda t: t.days_in_month - t.day == 1),
        ("D", lambda t: (t.month == 3) & (t.day == 1)),  # after a leap day
        ("D", lambda t: (t.day <= 7) & (t.day_of_week == 4)),  # the first Friday
        ("B", lambda t: (t.month == 2) & (t.day > 10)),
        ("W", lambda t: t.month == 3),
    ],
)
@pytest.mark.parametrize("level", [100, -100])
def test_any_effect_of_the_calendar_is_learnt(step, effect, level):
    times = pd.date_range("2018-01-01", "2024-03-20", freq=step)
    truth, horizon = level + 60 * effect(times), int((times >= "2024-02-01").sum())
    (forecast,) = calendar_effects.forecast(history_of(noisy(truth, times)[:-horizon], horizon))
    np.testing.assert_allclose(forecast, truth[-horizon:], atol=12)


def test_a_random_walk_gets_no_effect_of_month_or_year():
    days = pd.date_range("2020-01-01", periods=1200)
    walks = np.random.default_rng(0).normal(size=(1200, 10)).cumsum(axis=0)
    forecasts = calendar_effects.forecast(history_of(pd.DataFrame(walks, days).add_prefix("y"), 25))
    # The walk itself strays by 4 in that time.
    assert np.abs(forecasts[:, -1] - walks[-1]).mean() < 2


def test_each_series_keeps_to_its_own_dates_in_a_backtest():
    days = pd.date_range("2023-01-01", periods=300)
    frame = noisy(50 + 150 * days.is_month_end, days).assign(flat=3.0, young=np.nan)
    frame["ended"] = frame["y"][:-11].mask(np.arange(289) % 9 == 4)
    frame.iloc[-2:, 2] = [1, 2]
    whole, flat, young, ended = calendar_effects.forecast(history_of(frame, 30).before(30))
    assert (days[270 + whole.argmax()].day, days[259 + ended.argmax()].day) == (30, 30)
    assert (flat == 3).all()
    assert np.isnan(young).all()


def test_a_rush_that_no_method_can_foresee_widens_the_interval(monkeypatch):
    monkeypatch.setattr(selection, "_SECONDS_PER_FIT", 60)
    days = pd.date_range("2022-03-01", "2023-11-30")

    def width(values):
        frame = noisy(values, days)
        forecast = tsbench.fit(frame, 14, "auto").forecast(frame, 90)
        return (forecast["y_high_90"] - forecast["y"]).mean()

    assert width(100 + 100 * (days.month == 12)) > 80
    assert width(100 + 100 * (days.month == 6)) < 20


def test_many_series_keep_enough_history_for_their_december(monkeypatch):
    monkeypatch.setattr(selection, "_SECONDS_PER_FIT", 60)
    monkeypatch.setattr(selection, "_AMPLE_FORECASTS", 1)
    monkeypatch.setattr("tsbench.serving.auto.history._VALUES_KEPT", 1)
    days, sizes = pd.date_range("2021-06-01", "2023-11-30", name="day"), np.arange(1, 22)
    noise = np.random.default_rng(0).normal(1, 0.03, (len(days), len(sizes)))
    frame = pd.DataFrame(np.outer(1 + (days.month == 12), sizes) * noise, days).add_prefix("shop")
    forecast = tsbench.fit(frame, 5, "auto").forecast(frame)
    np.testing.assert_allclose(forecast, [2 * sizes] * 5, rtol=0.1)


def test_a_network_trains_on_no_value_that_a_year_ago_backtest_scores():
    seen = []

    class Watched(Network):
        def trained(self, history):
            seen.extend(history.values[0][~np.isnan(history.values[0])])
            return self

        def forecast(self, history):
            return np.zeros((1, 5))

    history = history_of(noisy(np.arange(500), pd.date_range("2022-01-01", periods=500), 0), 5)
    tested = backtest({"net": Watched(None, 8, {})}, history, ["y"], [5, 10], [365], np.inf)
    assert sorted([*seen, *tested[0].truth.ravel()]) == list(range(500))


def test_a_calendar_beyond_the_budget_is_named(monkeypatch, capsys):
    monkeypatch.setattr(selection, "_SECONDS_PER_FIT", 60)
    monkeypatch.setattr(selection, "_CALENDAR_SECONDS", 60)
    frame = noisy(np.zeros(200), pd.date_range("2022-01-01", periods=200))
    assert "calendar" not in tsbench.fit(frame, 14, "auto").errors().index
    assert "They need --budget 17m" in capsys.readouterr().err


def test_ten_days_in_steps_of_ten_seconds_take_little_memory(monkeypatch):
    monkeypatch.setattr(selection, "_CLASSICAL_SHARE", 1000)  # however large the budget
    times = pd.date_range("2024-01-01", periods=86_460, freq="10s")
    truth = 50 + 20 * np.sin(2 * np.pi * np.arange(len(times)) / 8640)
    frame = noisy(truth, times, 0.5)[:-60]
    tracemalloc.start()
    try:
        forecast = tsbench.fit(frame, 60, "auto").forecast(frame)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(forecast["y"], truth[-60:], atol=2)
