import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tsbench.cli.dispatch import COMMANDS


def test_help_imports_nothing_slow():
    script = f"""
import contextlib, sys
from tsbench.cli import main
main(["--help"])
for command in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
assert not {{"torch", "lightning", "pandas", "numpy", "matplotlib"}} & sys.modules.keys()
"""
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert all(f"usage: tsbench {command}" in shown for command in COMMANDS)


def test_the_demo_beats_naive_and_says_that_its_series_is_generated(cli, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    out = cli("demo").out
    lines = [line.split() for line in out.splitlines() if line.startswith(("psformer", "naive"))]
    scores = {model: float(mse) for model, mse, _ in lines}
    assert scores["psformer"] < scores["naive"] / 5
    assert "generated" in out
    assert "tsbench fit --model psformer --data etth1" in out
    assert str(next(Path("runs").glob("psformer*/forecast.png"))) in out


def test_print_config_shows_the_flags_over_the_recipe(cli):
    out = cli(
        "fit", "--model", "psformer", "--data", "exchange", "--data.horizon=192", "--print_config"
    ).out
    model = yaml.safe_load(out)["model"]["init_args"]
    assert (model["sam_rho"], model["norm_window"]) == (0.1, 16)


def test_settings_lists_the_models_own_and_the_shared_ones(cli):
    out = cli("fit", "--model", "psformer", "--data", "etth1", "--settings").out
    assert all(flag in out for flag in ("--model.segments", "--model.sam_rho", "--data.batch_size"))


@pytest.mark.real_data("ili")
def test_a_changed_recipe_is_not_presented_as_a_reproduction(cli):
    short = ["--trainer.max_epochs", 1, "--trainer.limit_train_batches", 1]
    line = cli("fit", "--model", "patchtst", "--data", "ili", "--data.lookback", 64, *short).out
    assert "paper (Table 3): MSE 1.522" in line
    assert "not a reproduction" in line
    assert "data.lookback" in line
