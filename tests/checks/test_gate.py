import math
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.gate_faults import FAULTS
from tests.bench.records import record_of
from tests.support import ROOT, tsbench, write_yaml
from tsbench.bench.reference import find_reference
from tsbench.bench.specs import PAPERS
from tsbench.bench.store import shipped_records
from tsbench.checks.gate import read_checks


def check(against, **entry):
    flags = {"model": "pmdformer", "data": "etth1"}
    measured = {"mse": [0.99, 1.0, 1.01], "mae": [0.5, 0.5, 0.5]}
    entry = {
        "flags": flags,
        "against": against,
        "test_windows": 2785,
        "sets": ["quick"],
        "measured": measured,
    } | entry
    return read_checks(Path(write_yaml("gate.yaml", {"mine": entry})))[0]


def test_the_quick_set_covers_the_five_papers_and_paper_checks_are_whole_recipes():
    checks = read_checks()
    assert {c.name for c in checks if "quick" in c.sets} >= {f"{name}-exact" for name in PAPERS}
    assert all(check.name.startswith(check.run.config.model_name) for check in checks)
    for whole in (c for c in checks if c.against == "paper"):
        assert find_reference(whole.run.config).differences == []


def test_bounds_follow_from_the_spread_over_seeds():
    noise = 3 * 0.01 * math.sqrt(1 + 1 / 3)
    for against, bounds in {
        "paper": (0.356 * (0.95 - noise), 0.356 * (1.02 + noise)),
        "recorded": (1 - noise, 1 + noise),
    }.items():
        made = check(against)
        mse = made.judge(record_of(made.run.config)).scores[0]
        assert (mse.lowest, mse.highest) == pytest.approx(bounds, abs=2e-5)


@pytest.mark.parametrize(
    ("fields", "passes"),
    [
        ({}, True),
        ({"mse": 0.38}, False),
        ({"mse": 0.30}, False),
        ({"mae": 0.40}, False),
        ({"mse": math.nan}, False),
        ({"test_windows": 2784}, False),
        ({"data": {"name": "etth1", "sha256": "edited"}}, False),
    ],
)
def test_what_passes(fields, passes):
    made = check("paper")
    assert (
        made.judge(record_of(made.run.config, **{"mse": 0.357, "mae": 0.39} | fields)).passed
        == passes
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"model": "naive", "data": "absent.csv"}, "no file absent.csv"),
        ({"model": "tests.own_models.Broken", "data": "demo", "trainer.max_steps": 1}, "nan"),
        ({"model": "naive", "data": "demo"}, "mse and mae and windows out of bounds"),
    ],
)
def test_a_missing_a_nan_and_a_missed_cell_fail_by_name(cli, flags, cause):
    check("recorded", flags=flags)
    *_, failure, total = cli("check", "--gate", "gate.yaml", code=1).out.splitlines()
    assert failure.startswith("FAILED mine")
    assert cause in failure
    assert total == "gate: 0 passed, 1 failed"


@pytest.mark.real_data("etth1")
@pytest.mark.parametrize(
    ("file", "right", "wrong", "name"),
    [
        (
            "layers/norms.py",
            "lambda y: y * deviation + mean",
            "lambda y: y * deviation",
            "psformer-exact",
        ),
        (
            "data/series.py",
            "windows[:, self.lookback :, self._targets]",
            "windows[:, self.lookback - 1 : -1, self._targets]",
            "naive-etth1",
        ),
    ],
    ids=["instance norm broken", "targets shifted by a step"],
)
def test_the_shipped_gate_goes_red(tmp_path, file, right, wrong, name):
    for folder in ("tsbench", "configs", "benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    source = tmp_path / "tsbench" / file
    assert source.read_text().count(right) == 1
    source.write_text(source.read_text().replace(right, wrong))
    out = tsbench("check", "--only", name, code=1, env={"PYTHONPATH": str(tmp_path)}).stdout
    assert re.search(f"FAILED {name}: .* out of bounds", out)


def test_each_listed_fault_has_one_place_in_the_source():
    assert len(FAULTS) >= 25
    assert {model for model, *_ in FAULTS.values()} == set(PAPERS)
    for name, (_, file, right, _) in FAULTS.items():
        assert right in (ROOT / file).read_text("utf-8"), name


@pytest.mark.real_data("etth1")
@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_an_exact_check_passes_sound_code_and_catches_a_quiet_fault():
    command = [sys.executable, "-m", "benchmarks.gate_faults", "SAM's radius is a tenth short"]
    out = subprocess.check_output(command, cwd=ROOT, text=True)
    assert "FAILED psformer-exact: train_loss 1" in out


@pytest.mark.shipped
def test_another_models_record_fails_and_the_last_value_is_outside_the_bounds():
    for made in (c for c in read_checks() if c.against == "paper" and c.sets):
        config = made.run.config
        expected = [made.bounds(metric)[0] for metric in ("mse", "mae")]
        other = record_of(config, *expected, model="ridge", test_windows=made.test_windows)
        assert made.judge(other).missing == "the record is of another model, ridge"
        if last_value := shipped_records().get(("naive", config.dataset, config.horizon)):
            assert last_value[0].mse > made.bounds("mse")[2]


def test_the_stated_rate_of_false_alarms_is_the_simulated_one():
    rng, alarms = np.random.default_rng(0), []
    made = check("recorded", false_alarms=0.1)
    for _ in range(3000):
        seeds = {metric: list(rng.normal(1, 0.01, 5)) for metric in ("mse", "mae")}
        trial = replace(made, measured=seeds, spread_of=seeds)
        bounds = [trial.bounds(metric)[1:] for metric in seeds]
        alarms.append(not all(low <= rng.normal(1, 0.01) <= high for low, high in bounds))
    assert trial.false_alarm_rate() == pytest.approx(0.1, abs=0.001)
    assert np.mean(alarms) == pytest.approx(0.1, abs=0.015)
