import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from tests.support import assert_same_weights, flags, run, write_yaml
from tsbench.data import ILI
from tsbench.runs.folder import locked
from tsbench.runs.record import Record


def test_a_run_leaves_its_files_and_a_record_of_what_produced_it(cli, tiny):
    answer = cli("fit", *flags(tiny), "--out", "one")
    names = {"config.yaml", "best.ckpt", "last.ckpt", "metrics.csv", "result.json", "forecast.png"}
    assert names <= {path.name for path in Path("one").iterdir()}
    result = json.loads(Path("one/result.json").read_text())
    assert (result["format_version"], result["test_windows"], result["epochs"]) == (1, 73, 2)
    assert result["parameters"] == 3 * (16 + 4) + 17 * 8
    assert result["config"]["model"]["init_args"]["segments"] == 4
    assert len(result["data"]["sha256"]) == 64
    assert result["versions"]["torch"] == torch.__version__
    assert answer.out.count("\n") == 1
    assert f"MSE {result['mse']:.4f}" in answer.out
    assert "epoch 2" in answer.err
    assert np.load("one/test.npz")["mse"].mean() == pytest.approx(result["mse"])
    cli("fit", "--config", "one/config.yaml", "--out", "two")
    assert Record.read(Path("two/result.json")).mse == result["mse"]


def test_a_seed_gives_one_score_and_another_seed_another(tiny):
    first, again = (run(tiny, runs)[0] for runs in ("a", "b"))
    assert first.mse == again.mse != run(tiny | {"seed_everything": 2})[0].mse


def test_runs_that_differ_only_in_learning_rate_get_two_folders(tiny):
    for rate in (0.01, 0.02):
        run(tiny | {"model.learning_rate": rate})
    assert len(list(Path("runs").glob("*/result.json"))) == 2


def test_early_stopping_tests_the_best_weights_not_the_last(tiny):
    erratic = tiny | {"model.learning_rate": 0.1, "model.patience": 2}
    record, folder = run(erratic | {"trainer.max_epochs": 50})
    curve = pd.read_csv(folder.metrics)["val_mse"]
    assert record.epochs == len(curve) == record.best_epoch + 2 < 50
    assert record.val_mse == pytest.approx(curve.min())
    stopped_at_the_best, other = run(erratic | {"trainer.max_epochs": record.best_epoch})
    assert_same_weights(folder.best, other.last)
    assert stopped_at_the_best.mse == record.mse


def test_the_score_without_the_last_batch(tiny):
    record, folder = run(tiny)
    errors = np.load(folder.test_arrays)
    expected = {
        "test_windows": 64,
        "mse": errors["mse"][:64].mean(),
        "mae": errors["mae"][:64].mean(),
    }
    assert record.without_last_batch == pytest.approx(expected)


def test_a_finished_run_is_not_repeated(cli, tiny):
    first, second = (cli("fit", *flags(tiny)) for _ in range(2))
    assert first.out == second.out
    assert "epoch" not in second.err


@pytest.mark.parametrize("theirs", ["result", "config"])
def test_other_files_are_never_overwritten(cli, tiny, theirs):
    if theirs == "result":
        cli("fit", *flags(tiny), "--out", "mine")
    else:
        Path("mine").mkdir()
        Path("mine/config.yaml").write_text("my notes")
    before = {path: path.read_bytes() for path in Path("mine").iterdir()}
    assert (
        "another run"
        in cli("fit", *flags(tiny), "--seed_everything", 2, "--out", "mine", code=1).err
    )
    assert {path: path.read_bytes() for path in Path("mine").iterdir()} == before


def test_a_folder_in_use_is_refused(cli, tiny):
    with locked(Path("busy")):
        assert "Another process" in cli("fit", *flags(tiny), "--out", "busy", code=1).err


def test_a_nan_loss_stops_the_run_and_leaves_no_score(cli, tiny):
    diverging = ["--model.optimizer", "sgd", "--model.learning_rate", "1e20"]
    answer = cli("fit", *flags(tiny), *diverging, "--out", "run", code=1)
    assert "nan in epoch 1" in answer.err
    assert "learning_rate" in answer.err
    assert not answer.out
    assert not Path("run/result.json").exists()
    cli("fit", *flags(tiny), "--out", "run")  # nothing was left that a corrected run must spare


def test_memory_does_not_grow_with_the_test_windows(tmp_path):
    """Keeping 1,000 forecasts of this size would take 2.5 GB."""
    script = """
import resource, torch
from lightning import Trainer
from tsbench.data import Traffic
from tsbench.models import Naive
for windows in (100, 1000):
    data = Traffic(lookback=8, horizon=720, batch_size=8, eval_windows=windows)
    data.series, data.ends = torch.randn(862, 2000), (100, 200, 2000)
    model = Naive(8, 720, 862)
    trainer = Trainer(logger=False, enable_progress_bar=False, accelerator="cpu")
    trainer.test(model, data, verbose=False)
    assert len(model.scores.indices) == windows
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    few, many = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert many < 1.2 * few


def test_force_trains_again_and_keeps_the_earlier_run_aside(cli, tiny):
    cli("fit", *flags(tiny))
    (folder,) = Path("runs").iterdir()
    before = {path.name: path.read_bytes() for path in folder.glob("[!.]*")}
    for number in "12":
        forced = cli("fit", *flags(tiny), "--force")
        assert "epoch 1" in forced.err
        assert str(folder / "earlier" / number) in forced.err
    assert {path.name: path.read_bytes() for path in folder.glob("earlier/1/*")} == before
    assert Record.read(folder / "result.json").mse == json.loads(before["result.json"])["mse"]


def test_force_makes_room_for_another_run_and_leaves_the_users_files(cli, tiny):
    cli("fit", *flags(tiny), "--out", "mine")
    Path("mine/notes.txt").write_text("mine")
    cli("fit", *flags(tiny), "--out", "mine", "--seed_everything", 2, "--force")
    seeds = [Record.read(Path(folder, "result.json")).seed for folder in ("mine/earlier/1", "mine")]
    assert seeds == [1, 2]
    assert Path("mine/notes.txt").exists()


@pytest.mark.parametrize("cut", [["best"], ["best", "last"]])
def test_a_run_whose_weights_are_cut_short_is_not_finished(cli, tiny, cut):
    first = cli("fit", *flags(tiny), "--out", "run")
    shutil.copy("run/best.ckpt", "whole.ckpt")
    for name in cut:
        os.truncate(f"run/{name}.ckpt", 500)
    again = cli("fit", *flags(tiny), "--out", "run")
    assert "damaged" in again.err
    assert ("train epoch 1" in again.err) == ("last" in cut)
    assert again.out == first.out
    assert_same_weights("run/best.ckpt", "whole.ckpt")


def test_a_run_under_a_name_of_the_users_is_found_in_its_folder_of_runs(cli, series):
    run = ["--model", "naive", "--data", series.name, "--data.horizon", 4]
    cli("fit", *run, "--out", "all/a")
    assert "all/a" in cli("fit", *run, "--runs", "all").err.replace(os.sep, "/")
    columns = [{"label": "Naive", "model": "naive"}]
    write_yaml("table.yaml", {"datasets": [series.name], "horizons": [4], "columns": columns})
    shown = cli("reproduce", "table.yaml", "--runs", "all", "--format", "csv")
    assert str(Record.read(Path("all/a/result.json")).mse) in shown.out
    assert [path.name for path in Path("all").iterdir()] == ["a"]


@pytest.mark.real_data("ili")
def test_a_benchmarks_file_given_by_its_path_gets_a_notice(cli, series):
    shutil.copy(ILI.source.fetch(), "flu.csv")
    assert "--data ili" in cli("fit", "--model", "naive", "--data", "flu.csv").err
    assert "--data ili" in cli("fit", "--model", "naive", "--data", "flu.csv").err  # now finished
    resaved = series.rename("ETTh1.csv")
    assert "--data etth1" in cli("fit", "--model", "naive", "--data", resaved).err
    assert "--data" not in cli("fit", "--model", "naive", "--data", "ili").err


def test_a_score_on_the_mixture_says_that_it_leaks(cli):
    mixture = ["--data", "mixture", "--data.datasets", "[sine]"]
    assert "scaled with their future" in cli("fit", "--model", "naive", *mixture, "--out", "a").out
    assert Record.read(Path("a/result.json")).data["protocol"] == "whole_window"


def test_a_closed_form_counts_its_solving_in_its_seconds(series, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    monkeypatch.setattr("tsbench.models.Ridge.solve", lambda *_: clock.insert(0, 7.0))
    settings = {"model": "ridge", "data": str(series), "data.lookback": 8, "data.horizon": 4}
    assert run(settings)[0].seconds == 7
