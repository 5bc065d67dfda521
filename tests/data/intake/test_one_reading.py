"""`fit`, `compare` and `forecast` read a file alike, and a run's name shows a changed reading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import tsbench
from tests.support import run
from tsbench.data import UserFile
from tsbench.data.intake import ReadOptions, read_panel
from tsbench.runs.evaluate import evaluate

VALUES = np.random.default_rng(0).normal(100, 10, 240).round(1)
QUARTERS = pd.date_range("1961-01", periods=240, freq="QS")
DAYS = pd.date_range("2023-01-01", periods=240)
DAILY = pd.DataFrame({"date": DAYS, "y": VALUES})
IN_PARTS = pd.DataFrame({"year": QUARTERS.year, "quarter": QUARTERS.quarter, "gdp": VALUES})
IS_LOST = np.arange(240) % 50 == 7
CODED = DAILY.assign(y=np.where(IS_LOST, -9999, VALUES))


def saved(frame, **flags):
    frame.to_csv("file.csv", index=False)
    return UserFile(path="file.csv", **flags)


@pytest.mark.parametrize(
    ("frame", "times", "expected"),
    [
        (IN_PARTS, QUARTERS, {"gdp": VALUES}),
        (CODED, DAYS, {"y": np.where(IS_LOST, np.nan, VALUES)}),
        (DAILY.assign(weekday=DAYS.day_of_week), DAYS, {"y": VALUES}),
        (DAILY.assign(t=[f"{v} °C" for v in VALUES]), DAYS, {"y": VALUES, "t": VALUES}),
        (DAILY.assign(y=[*VALUES[:-2], None, None]), DAYS[:-2], {"y": VALUES[:-2]}),
    ],
    ids=["time in parts", "a code for no value", "a helper", "units", "dates ahead"],
)
def test_a_table_holds_the_panels_series_and_renames_the_runs(frame, times, expected):
    file, panel = saved(frame), read_panel(Path("file.csv"), ReadOptions())
    assert list(file.read()) == list(panel.about["name"]) == [*expected]
    assert list(file.read().index) == list(times)
    for values in (file.read().T, panel.values):
        np.testing.assert_array_equal(values, [*expected.values()])
    assert file.revision() == 3


@pytest.mark.parametrize(
    ("frame", "flags"),
    [
        (DAILY.assign(z=VALUES.round(), shop="a"), {}),
        (DAILY.drop(index=9), {"fill": "previous"}),
        (DAILY.assign(y=[f"{v} °C" for v in VALUES]), {}),
        (DAILY.assign(weekday=DAYS.day_of_week), {"columns": ["y", "weekday"]}),
        (IN_PARTS, {"series_columns": ["quarter"]}),
        (CODED, {"missing": "none"}),
        (CODED, {"missing": -9999, "fill": "previous"}),
    ],
)
def test_a_file_that_is_read_as_before_keeps_its_runs(frame, flags):
    assert saved(frame, **flags).revision() == 1


def test_a_checkpoint_that_took_the_quarters_for_channels_still_forecasts():
    model = tsbench.fit(IN_PARTS, 1, "naive", series_columns=["quarter"])
    forecast = model.forecast(IN_PARTS, series_columns=None)
    np.testing.assert_allclose(forecast["gdp"], VALUES[-4:], rtol=1e-5)
    assert list(forecast["year"]) == [2021] * 4


def test_series_on_different_days_are_no_table():
    weeks = [DAILY[start::7].assign(id=name) for start, name in enumerate("ab")]
    with pytest.raises(tsbench.TsbenchError, match=r"weekly, but not at the same.*--data\.step"):
        saved(pd.concat(weeks)).read()
    assert saved(pd.concat(weeks), step="week", fill="previous").read().shape == (35, 2)


@pytest.mark.parametrize(
    ("frame", "choice"),
    [
        (IN_PARTS, {"series_columns": ["quarter"]}),
        (
            DAILY.assign(weekday=np.arange(len(DAILY)) % 7),
            {"columns": [DAILY.columns[-1], "weekday"]},
        ),
    ],
)
def test_a_checkpoint_is_tested_on_the_channels_that_it_was_trained_on(frame, choice):
    """Earlier releases found those channels with no flag."""
    frame.to_csv("own.csv", index=False)
    settings = {"model": "rlinear", "data": "own.csv", "data.lookback": 2, "data.horizon": 1}
    settings |= {f"data.{key}": value for key, value in choice.items()}
    record, folder = run(settings | {"trainer.max_epochs": 1})
    checkpoint = torch.load(folder.best, weights_only=True)
    checkpoint["tsbench"]["config"]["data"]["init_args"] |= dict.fromkeys(choice)
    torch.save(checkpoint, "earlier.ckpt")
    assert evaluate(Path("earlier.ckpt"), {}).mse == pytest.approx(record.mse)
