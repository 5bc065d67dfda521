"""Networks on a panel: what they are given, what they learn, and what is said when they fail."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

from tests.models.small import NETWORKS, SEQ2SEQ, SMALL
from tsbench.data.intake import ReadOptions, read_panel
from tsbench.errors import TsbenchError
from tsbench.models import Naive, SeasonalNaive
from tsbench.runs.process import quiet_libraries
from tsbench.serving.auto import classical, selection
from tsbench.serving.auto.backtests import Backtests
from tsbench.serving.auto.build import build_model
from tsbench.serving.auto.model import AutoModel
from tsbench.serving.model_input import anchor_of, next_rows
from tsbench.training import Forecaster

WEEK = np.sin(2 * np.pi * np.arange(7) / 7)
NAMES = [f"s{number}" for number in range(6)]
SLOW_LEARNERS = [*SEQ2SEQ, "stationary", "logtrans", "crossformer"]


@pytest.fixture(autouse=True)
def short_trainings(monkeypatch):
    monkeypatch.setattr(selection, "_MOST_STEPS", 20)
    monkeypatch.setattr(selection, "_CLASSICAL_SHARE", 0)
    monkeypatch.setattr(selection, "_MOST_FOLDS", 3)
    monkeypatch.setattr("tsbench.runs.scoring.save_figure", lambda *_: None)
    with quiet_libraries():
        yield


def weekly(first=0, last=140):
    """Daily series of many sizes that follow the weekday, each with its own start and end."""
    frames = []
    for number, name in enumerate(NAMES):
        days = pd.Timestamp("2024-01-01") + pd.to_timedelta(
            np.arange(first + 3 * number, last + number), "D"
        )
        values = 10.0**number * (3 + WEEK[days.day_of_week])
        frames.append(pd.DataFrame({"id": name, "day": days, "y": values}))
    return pd.concat(frames, ignore_index=True)


def made(monkeypatch, *models, data=None, method=-1, **flags):
    """The automatic model, with all the weight on one method: by default the last that worked."""

    def weights(backtests):
        return np.eye(len(backtests.forecasts))[[method] * len(NAMES)]

    monkeypatch.setattr(Backtests, "weights", weights)
    return build_model(weekly() if data is None else data, 2, flags, models)[0]


def error_on(model, rows):
    """The mean distance from the weekly wave, whose amplitude is 1."""
    forecast = model.predict(model.read(rows, {})).frame()
    wave = forecast["y"] / 10.0 ** forecast["id"].str[1].astype(int) - 3
    return np.abs(wave - WEEK[pd.to_datetime(forecast["day"]).dt.day_of_week]).mean()


@pytest.mark.parametrize("name", NETWORKS)
def test_every_model_but_naive_learns_a_seasonal_series(name, monkeypatch):
    unset = ("period", "input_length", "output_length", "patch_length")
    sizes = {key: value for key, value in SMALL.get(name, {}).items() if key not in unset}
    if name in SLOW_LEARNERS:
        monkeypatch.setattr(selection, "_MOST_STEPS", 50)
        sizes |= {"width": 16, "hidden": 16, "dropout": 0.0}
        sizes |= {"layers" if name == "crossformer" else "encoder_layers": 1}
    if name == "crossgnn":
        monkeypatch.setattr(selection, "_MOST_STEPS", 50)
    flags = {f"model.{key}": value for key, value in sizes.items()}
    flags |= {"data.lookback": 8, "data.batch_size": 16}
    flags["model.learning_rate"] = 0.02 if name in SLOW_LEARNERS else 0.05
    rows = weekly()
    rows["y"] *= np.random.default_rng(0).normal(1, 0.02, len(rows))
    errors = made(monkeypatch, name, data=rows, method=0, **flags).choice.errors
    # Seasonal naive misses by the noise, 0.07. A flat forecast misses by 0.6, nine times as much.
    assert (errors[f"{name}, look-back 8"] < 5 * errors["seasonal naive"]) == (name != "naive")


class ByRow(Forecaster):
    """Knows nothing but what usually follows each phase of its period."""

    def __init__(self, lookback, horizon, channels, *, period: int = 24, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.table = torch.nn.Parameter(torch.zeros(period, horizon, 1))

    def solve(self, data):
        batch = data.batch(data.indices("train"))
        whole = batch.observed.all(1)[:, 0]
        self.table.data[batch.row[whole] % len(self.table)] = batch.future[whole]

    def stages(self):
        return []

    def forward(self, history, row):
        return self.table[row % len(self.table)]


def test_a_row_means_the_same_in_training_in_backtests_and_for_a_later_file(monkeypatch):
    model = made(monkeypatch, ByRow, **{"data.lookback": 14})
    assert model.choice.errors["ByRow, look-back 14"] < 1e-4
    kept = AutoModel.from_checkpoint(model.checkpoint(), [ByRow])
    for rows in (weekly(), weekly(100, 153), weekly(-50, 31)):
        assert error_on(kept, rows) < 1e-4


@pytest.mark.parametrize(
    "times",
    [
        pd.RangeIndex(1000, 1300, 5),
        *(pd.date_range("2024-03-28", periods=60, freq=step) for step in ("B", "W", "MS", "ME")),
        *(pd.date_range("2024-03-30", periods=60, freq=step, tz="CET") for step in ("h", "D")),
    ],
    ids=["numbers", "B", "W", "MS", "ME", "h", "D"],
)
def test_rows_count_the_steps_since_the_earliest_of_the_panel(times):
    def panel(**spans):
        frames = [
            pd.DataFrame({"id": name, "time": times[first:last], "y": np.sin(range(first, last))})
            for name, (first, last) in spans.items()
        ]
        return read_panel(pd.concat(frames), ReadOptions(time_column="time"))

    first = panel(a=(0, 40), b=(5, 31), c=(12, 44))
    assert list(next_rows(first, anchor_of(first))) == [40, 31, 44]
    assert list(next_rows(panel(a=(30, 60), b=(3, 25)), anchor_of(first))) == [60, 25]


def test_a_period_follows_the_season_unless_it_is_given(monkeypatch, capsys):
    assert error_on(made(monkeypatch, SeasonalNaive), weekly()) < 1e-4
    assert "gets a period of 7" in capsys.readouterr().err
    given = made(monkeypatch, SeasonalNaive, **{"model.period": 1})
    assert error_on(given, weekly()) == pytest.approx(error_on(made(monkeypatch, Naive), weekly()))


class Broken(Naive):
    """Passes its training, which has many windows to a batch, and then fails."""

    def forward(self, history):
        return super().forward(history) / (len(history) != len(NAMES))


class Diverges(Naive):
    def forward(self, history):
        return super().forward(history) * torch.nan


class FailsOnFlat(SeasonalNaive):
    def forward(self, history):
        return super().forward(history) / history.any(1, keepdim=True)


@pytest.mark.parametrize("failing", [Broken, Diverges])
def test_a_method_that_fails_is_named_and_left_out(monkeypatch, capsys, failing):
    model = made(monkeypatch, SeasonalNaive, failing, **{"data.lookback": 8})
    assert f"WARNING: {failing.__name__}, look-back 8 failed" in capsys.readouterr().err
    assert list(model.choice.methods) == ["seasonal_naive, look-back 8"]
    assert not any(failing.__name__ in name for name in model.choice.errors)


def test_if_no_network_can_be_trained_that_is_an_error(monkeypatch):
    with pytest.raises(TsbenchError, match=r"Diverges, look-back \d+ failed in training"):
        made(monkeypatch, Diverges)


def test_a_kept_method_that_fails_on_a_series_names_it(monkeypatch, capsys):
    model, rows = made(monkeypatch, FailsOnFlat), weekly()
    assert "WARNING" not in capsys.readouterr().err
    rows.loc[rows["id"] == "s2", "y"] = 5.0
    forecast = model.predict(model.read(rows, {})).frame()
    assert "failed to give a finite forecast for 's2'." in capsys.readouterr().err
    assert list(forecast["y"][forecast["id"] == "s2"]) == [5, 5]


def test_a_classical_method_that_fails_on_a_series_names_it(monkeypatch, capsys):
    def fit(values, horizon, season):
        if len(values) < 125:
            raise np.linalg.LinAlgError
        return np.ones(horizon)

    monkeypatch.setattr(selection, "_CLASSICAL_SHARE", 1)
    monkeypatch.setattr(selection, "_LEAST_WINDOWS", 10**9)
    monkeypatch.setattr(selection, "_MOST_FOLDS", 1)
    monkeypatch.setattr(classical, "FITTED", {"ETS": partial(classical._one_by_one, fit)})
    monkeypatch.setattr(classical, "METHODS", classical.SIMPLE | classical.FITTED)
    made(monkeypatch, data=weekly(last=135))
    assert "ETS failed to give a finite forecast for 's5'." in capsys.readouterr().err
