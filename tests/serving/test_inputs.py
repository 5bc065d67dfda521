"""Files as people have them. Each of tests/inputs/ stands for a kind."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsbench
from tsbench.config.resolution import resolve

INPUTS = Path(__file__).parent.parent / "inputs"
WEEK = 100 + 20 * np.sin(2 * np.pi * np.arange(7) / 7)  # what most of them follow, from Monday


@pytest.fixture(autouse=True)
def without_networks(monkeypatch):
    """They take most of the time, and tests/serving/test_auto.py has them."""
    monkeypatch.setattr("tsbench.serving.auto.selection._LEAST_WINDOWS", 10**9)
    monkeypatch.setattr("tsbench.serving.auto.selection._MOST_FOLDS", 3)


@pytest.fixture
def forecast(cli):
    def run(name, horizon, *flags):
        path = INPUTS / (name if "." in name else f"{name}.csv")
        answer = cli("forecast", path, "--horizon", horizon, *flags)
        return pd.read_csv(io.StringIO(answer.out)), answer.err

    return run


def advice(cli, name):
    """Each set of flags that the refusal of a file offers."""
    err = cli("forecast", INPUTS / f"{name}.csv", "--horizon", 7, code=1).err
    offers = re.findall(r"(?:--data\.\w+ (?:'[^']*'|[\w-]+) ?)+", err)
    return [shlex.split(offer) for offer in offers]


def assert_weekly(times, values, start):
    days = pd.DatetimeIndex(times)
    assert list(days) == list(pd.date_range(start, periods=len(days)))
    np.testing.assert_allclose(values, WEEK[days.day_of_week], atol=6)


@pytest.mark.parametrize(
    ("name", "horizon", "start", "notice"),
    [
        *((f"mark_{mark}", 7, "2023-07-21", "2 gaps") for mark in ("fred_dot", "stars", "colon")),
        ("mark_dots", 7, "2023-07-21", "2 gaps"),
        ("mark_eurostat_flag", 7, "2023-07-21", "flags such as 'p'"),
        ("mark_sentinel", 7, "2023-07-21", "--data.missing -9999"),
        ("records.json", 7, "2023-10-29", "JSON"),
        ("dates_ahead", 14, "2023-10-29", "empty rows at the end"),
        ("daily_180", 30, "2023-07-01", "expect a somewhat larger error"),
        ("helper_columns", 7, "2023-10-29", "'No', 'weekday', 'year'"),
    ],
)
def test_one_weekly_pattern(forecast, name, horizon, start, notice):
    frame, err = forecast(name, horizon)
    assert frame.shape == (horizon, 2)
    assert_weekly(frame.iloc[:, 0], frame.iloc[:, 1], start)
    assert notice in err


@pytest.mark.parametrize(
    ("name", "horizon", "starts"),
    [
        ("late_series", 14, dict.fromkeys(["a", "b", "new"], "2023-10-29")),
        ("late_series_half", 7, dict.fromkeys(["a", "b", "new"], "2023-10-29")),
        ("ended_series", 7, {"a": "2023-10-29", "b": "2023-10-29", "gone": "2023-05-02"}),
        ("other_ranges", 7, {"a": "2020-07-19", "b": "2023-07-20"}),
        ("monash.tsf", 7, dict.fromkeys(["T0", "T1", "T2"], "2020-07-19")),
    ],
)
def test_each_series_goes_on_from_its_own_end(forecast, name, horizon, starts):
    frame, _ = forecast(name, horizon)
    series, time, value = frame
    assert frame.groupby(series)[time].first().to_dict() == starts
    assert (frame.groupby(series)[value].count() == horizon).all()
    if name.endswith("tsf"):
        return
    given = pd.read_csv(INPUTS / f"{name}.csv").groupby(series).tail(14).groupby(series)[value]
    np.testing.assert_allclose(frame.groupby(series)[value].mean(), given.mean(), rtol=0.05)


def test_the_kept_model_forecasts_a_new_series_and_a_subset(forecast, cli):
    command = re.search("newer data: tsbench (.*)", forecast("base_long", 7)[1])[1]
    for name, series in (("new_series", ["a", "b", "c"]), ("one_series_only", ["a"])):
        words = [INPUTS / f"{name}.csv" if w == "NEWER_FILE" else w for w in shlex.split(command)]
        answer = cli(*words)
        frame = pd.read_csv(io.StringIO(answer.out))
        assert list(frame["unique_id"].unique()) == series
        assert_weekly(frame["ds"][:7], frame["y"][:7], "2023-10-29")
        assert ("new to the model" in answer.err) == (name == "new_series")


def test_trends_and_changes_of_pattern_are_followed(forecast):
    growth = forecast("growth_with_a_dip", 12)[0]["sales"]
    assert 2900 < growth.min() < growth.max() < 3060
    assert np.ptp(growth) > 40
    assert forecast("trend_beside_noise", 12)[0]["ppm"].iloc[-1] == pytest.approx(419.4, abs=0.7)
    frame = forecast("new_pattern", 7)[0]
    is_wednesday = pd.DatetimeIndex(frame["date"]).day_of_week == 2
    np.testing.assert_allclose(frame["sales"], np.where(is_wednesday, 130, 100), atol=3)


@pytest.mark.parametrize("name", ["fading_sales", "intermittent"])
def test_sales_and_their_bounds_are_never_negative(forecast, name):
    frame, _ = forecast(name, 14, "--interval", 90)
    assert frame.shape == (14, 4)
    assert (frame.iloc[:, 1:] >= 0).all(axis=None)


def test_five_years_of_months_get_a_forecast_and_a_caveat(forecast):
    frame, err = forecast("monthly_60", 12)
    last_year = pd.read_csv(INPUTS / "monthly_60.csv")["sales"].tail(12)
    np.testing.assert_allclose(frame["sales"], last_year, rtol=0.15)
    assert "too little history to trust" in err


@pytest.mark.parametrize(
    ("name", "horizon", "first", "last"),
    [
        ("jitter", 12, "2023-01-04 02:00", "2023-01-04 02:55"),
        ("last_trading_day", 4, "2023-01-31", "2023-04-30"),
        ("daily_in_utc", 7, "2024-11-16 05:00", "2024-11-22 05:00"),
        ("opening_hours", 8, "2023-04-10 09:00", "2023-04-10 16:00"),
        ("weekday_hours", 24, "2023-02-27 00:00", "2023-02-27 23:00"),
        ("future_promo", 14, "2023-10-29", "2023-11-11"),
        ("grafana_units", 24, "2023-01-14 12:00", "2023-01-15 11:00"),
    ],
)
def test_the_times_that_follow(forecast, name, horizon, first, last):
    frame, _ = forecast(name, horizon)
    assert frame.shape == (horizon, 2)
    assert list(pd.to_datetime(frame.iloc[[0, -1], 0])) == [pd.Timestamp(first), pd.Timestamp(last)]


@pytest.mark.parametrize(
    ("name", "columns", "level"),
    [
        ("grafana_units", ["Time", "temp"], 20),
        ("suffix_k", ["Date", "Price", "Vol."], 100_000),
        ("yfinance", ["Date", "Close", "High", "Volume"], 1e6),
        ("yfinance_reset", ["Date", "Close", "Volume"], 1e6),
        ("units_row", ["date", "sales", "visits"], 100),
    ],
)
def test_units_and_headers(forecast, name, columns, level):
    frame, _ = forecast(name, 24)
    assert list(frame) == columns
    assert frame.iloc[:, -1].mean() == pytest.approx(level, rel=0.1)


@pytest.mark.parametrize(
    ("name", "header", "rows"),
    [
        ("years_across", ["Country", "2020", "2021", "2022"], 60),
        ("bank_preamble", ["Country", "2020", "2021", "2022"], 60),
        ("m5_layout", ["id", "d_61", "d_62", "d_63"], 60),
        ("dates_across", ["item", "2024-01", "2024-02", "2024-03"], 40),
    ],
)
def test_a_series_in_each_row(forecast, name, header, rows):
    frame, err = forecast(name, 3, "--budget", "10s")
    assert (list(frame), len(frame)) == (header, rows)
    assert "turned" in err
    np.testing.assert_allclose(frame.iloc[:, 1], 10 * np.arange(1, rows + 1), rtol=0.3)


@pytest.mark.parametrize("flags", [[], ["--data.time_column", "none"]])
def test_newest_first_is_never_forecast_backwards(forecast, flags):
    assert forecast("newest_first", 7, *flags)[0]["close"].between(399, 408).all()


def test_the_advice_on_uneven_rows_sums_or_averages_them(cli, forecast):
    rows = pd.read_csv(INPUTS / "transactions.csv", parse_dates=["time"], index_col="time")
    summed, averaged = (forecast("transactions", 7, *own)[0] for own in advice(cli, "transactions"))
    assert summed["time"][0] == "2024-07-19"
    daily = rows["amount"].resample("D").sum().mean()
    assert summed["amount"].mean() == pytest.approx(daily, rel=0.2)
    assert averaged["amount"].mean() == pytest.approx(rows["amount"].mean(), rel=0.2)
    readings = forecast("home_assistant", 12, *advice(cli, "home_assistant")[1])[0]
    assert readings["state"].between(15, 25).all()


def test_the_advice_on_absent_days_and_on_a_mark(cli, forecast):
    zero, unknown = (
        forecast("zero_days_absent", 14, *f)[0] for f in advice(cli, "zero_days_absent")
    )
    assert zero["units"].mean() == pytest.approx(2.38, abs=0.5)
    assert unknown["units"].mean() == pytest.approx(4, abs=0.7)
    (flags,) = advice(cli, "mark_less_than_one")
    frame = forecast("mark_less_than_one", 7, *flags)[0]
    assert_weekly(frame["date"], frame["y"], "2023-07-21")


def test_a_list_of_countries_is_no_series(cli):
    rows = "".join(f"land {chr(65 + n)},{n * 7 % 11},{n}.5\n" for n in range(26))
    Path("lands.csv").write_text(f"country,people,area\n{rows}")
    assert "a list of things" in cli("forecast", "lands.csv", "--horizon", 3, code=1).err


@pytest.mark.parametrize("model", ["auto", "ridge"])
def test_from_python_the_notices_show_and_names_may_change_case(model, capsys):
    trained = tsbench.fit(INPUTS / "units_row.csv", 7, model)
    assert "the header has 2 rows" in capsys.readouterr().err
    later = pd.read_csv(INPUTS / "units_row.csv", skiprows=[1]).rename(columns=str.upper)
    assert list(trained.forecast(later)) == ["SALES", "VISITS"]


def test_a_turned_file_does_not_reuse_the_run_that_misread_it():
    flags = {"model": "naive", "data.lookback": 8, "data.horizon": 2}
    configs = (
        resolve(flags | {"data": str(INPUTS / f"{n}.csv")}) for n in ("m5_layout", "daily_180")
    )
    assert [config.make_data().revision() for config in configs] == [2, 1]


def kept_model(err):
    return re.search(r"tsbench forecast (\S+) NEWER_FILE", err)[1].strip("'\"")


def test_a_kept_model_on_one_of_its_series(forecast, cli):
    three, err = forecast("three_branches", 3, "--budget", "2s")
    answer = cli("forecast", kept_model(err), INPUTS / "one_branch.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(answer.out)), three[:3])
    assert "new to the model" not in answer.err


def test_one_point_gets_no_bounds(forecast, cli):
    model = kept_model(forecast("three_branches", 3, "--budget", "2s")[1])
    Path("one.csv").write_text("branch,month,sales\nnorth,2020-01-01,91.8\n")
    answer = cli("forecast", model, "one.csv", "--interval", 90)
    assert answer.out.splitlines()[1] == "north,2020-02-01,91.8,,"
    assert "No bounds" in answer.err


def test_names_that_differ_only_in_case_keep_their_own_weights():
    given = pd.read_csv(INPUTS / "names_in_two_cases.csv")
    alike, apart = (
        tsbench.fit(frame, 3, "auto").forecast(frame, 90).drop(columns="id")
        for frame in (given, given.replace("AB", "cd"))
    )
    pd.testing.assert_frame_equal(alike, apart)


def test_a_december_that_doubled_three_years_running(forecast):
    frame = forecast("december_peak", 31, "--interval", 90)[0].set_index("date").drop("2023-12-24")
    week = np.array([1, 1, 1, 1, 1.1, 1.27, 0.78])  # the file's shape, from Monday
    expected = np.repeat([200, 40], [23, 7]) * week[pd.DatetimeIndex(frame.index).day_of_week]
    np.testing.assert_allclose(frame["orders"], expected, atol=10)
    assert ((frame["orders_low_90"] < expected) & (expected < frame["orders_high_90"])).all()


def test_a_peak_at_each_months_end(forecast):
    frame = forecast("month_end_peak", 14, "--interval", 90)[0]
    expected = np.where(frame["date"] == "2024-04-30", 200, 50)
    np.testing.assert_allclose(frame["invoices"], expected, rtol=0.1)


def test_a_season_longer_than_the_data_is_refused(cli):
    command = ["forecast", INPUTS / "daily_180.csv", "--horizon", 3, "--data.season", 100_000_000]
    assert "longest series has 180 steps" in cli(*command, code=1).err


def test_a_running_total_does_not_fall(forecast):
    frame = forecast("running_total", 14, "--interval", 90)[0].set_index("date")
    assert frame.min(axis=None) >= 3504
    assert frame["signups_so_far"].is_monotonic_increasing


def test_a_share_that_passes_100_is_named(forecast):
    frame, err = forecast("per_cent_ceiling", 12)
    assert frame["coverage"].max() > 100
    assert "'coverage' passes 100%" in err


def test_a_negative_label_stays_a_number(forecast):
    frame, _ = forecast("labels_of_turned_rows", 3, "--budget", "2s")
    assert list(frame["lat"]) == [12.5, -8.25, -31.5, -36.75, 48]


def test_a_bound_does_not_take_the_name_of_a_column(sales):
    frame = sales[["small", "large"]].set_axis(["y", "y_low_90"], axis=1)
    forecast = tsbench.fit(frame, 2, "naive").forecast(frame, 90)
    assert forecast.columns.is_unique
    assert forecast["y_low_90"].iloc[0] == pytest.approx(frame["y_low_90"].iloc[-1])
    assert forecast["y_low_90_"].iloc[0] < forecast["y"].iloc[0] < 2
