import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.support import flags, write_series
from tsbench.config.settings import read_settings
from tsbench.runs.record import Record

RATES = "model.learning_rate=0,0.03,1e-4"


def records(folder="runs"):
    return [Record.read(path) for path in Path(folder).glob("*/result.json")]


def test_a_grid_writes_the_config_that_is_best_on_validation_and_it_runs(cli, tiny):
    out = cli("tune", *flags(tiny), "--search", RATES).out
    best = min(records(), key=lambda record: record.val_mse)
    assert len(records()) == 3
    assert f"{best.mse:.4f}" not in out  # a search never shows a test score
    assert f"MSE {best.mse:.4f}" in cli(*shlex.split(out.splitlines()[-1])[1:]).out
    (config,) = Path("runs").glob("search-*/best.yaml")
    assert read_settings(config)["model"]["learning_rate"] == 0.03


def test_altered_test_rows_do_not_change_the_choice(cli, tiny, series):
    command = ["tune", *flags(tiny), "--search", "model.learning_rate=0,0.03"]
    before = cli(*command, "--out", "a").out.split("The best")[0]
    values = np.loadtxt(series, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    values[320:] = np.random.default_rng(0).normal(size=(80, 3))
    write_series(series, values=values)
    assert cli(*command, "--out", "b").out.split("The best")[0] == before
    assert {r.mse for r in records("a")}.isdisjoint(r.mse for r in records("b"))


@pytest.mark.usefixtures("budget_ends_at_a_hang")
def test_a_search_resumes_its_open_trial_and_then_draws_new_points(cli, tiny, mishaps):
    del tiny["model.segments"]
    command = ["tune", *flags(tiny | {"model": "tests.own_models.Small"}), "--jobs", 1]
    command += ["--search", "model.learning_rate=1e-4..1e-1:log", "--search", "model.width=2..9"]
    cli(*command, "--trials", 1)
    (mishaps / "hang-8-1").touch()
    assert "unfinished" in cli(*command, "--trials", 3, "--budget", "1s").out
    (mishaps / "hang-8-1").unlink(missing_ok=True)
    resumed = cli(*command, "--trials", 3).out
    assert len(records()) == 3
    assert len((mishaps / "epochs").read_text().splitlines()) == 3 * 2
    assert (
        resumed.split("The best")[0]
        == cli(*command, "--trials", 3, "--out", "b").out.split("The best")[0]
    )


@pytest.mark.parametrize(("values", "code"), [("4,5", 0), ("5,7", 1)])
def test_a_trial_that_cannot_run_costs_only_itself(cli, tiny, values, code):
    assert (
        "does not divide"
        in cli("tune", *flags(tiny), "--search", f"model.segments={values}", code=code).out
    )


@pytest.mark.parametrize(
    "search",
    [
        "data.init_args.horizon=4,8",
        "--data.init_args.mode=univariate,multivariate",
        "data.init_args={horizon: 4},{horizon: 8}",
        "data.class_path=etth1,etth2",
        "model={task: pretrain}",
        "pretrain.seed_everything=1..9",
        "trainer.limit_val_batches=1,2",
    ],
)
def test_no_spelling_lets_a_search_change_the_task(cli, tiny, search):
    assert "changes the task" in cli("tune", *flags(tiny), f"--search={search}", code=1).err


def test_a_lookback_that_scales_the_errors_cannot_be_searched(cli, tiny):
    leaky = flags(tiny | {"data.protocol": "whole_window"})
    assert "scale" in cli("tune", *leaky, "--search", "data.lookback=16,32", code=1).err
