"""The audit misses no faulty model, and accuses no honest one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.checks.zoo import FAULTY, HONEST, Linear, RemembersInABuffer, SubtractsInPlace
from tests.support import run, write_series
from tsbench.bench.cells import FitCommand
from tsbench.checks.audit import Finding, audit
from tsbench.runs.fit import fit

SETTINGS = {
    "data": "series.csv",
    "data.lookback": 16,
    "data.horizon": 8,
    "trainer.max_epochs": 1,
    "trainer.limit_train_batches": 2,
}


@pytest.fixture(autouse=True)
def files(in_an_empty_folder, monkeypatch):
    write_series(Path("series.csv"), rows=800)
    Path("dataset").mkdir()
    shutil.copy("series.csv", "dataset/other name.txt")
    np.save("matrix.npy", np.eye(3, dtype="f4"))
    monkeypatch.setenv("ZOO_MODE", "")
    # This takes seconds, and has its own tests.
    monkeypatch.setattr(
        "tsbench.checks.audit._against_baselines", lambda _: Finding("", 0, True, "")
    )


def test_there_are_fifteen_of_each():
    assert len(FAULTY) >= 15
    assert len(HONEST) >= 15


@pytest.mark.parametrize("model", [*FAULTY, *HONEST], ids=lambda model: model.__name__)
def test_each_model_is_told_what_it_really_does(model):
    command = FitCommand((), {"model": model} | SETTINGS)
    record = fit(command.config, Path("runs"))
    warned = {f.check for f in audit({command: record}, Path("runs")) if not f.passed}
    assert warned == (FAULTY | HONEST)[model]
    assert bool(record.leak) == (model in FAULTY)
    assert not record.warnings


def test_the_probes_leave_the_score_as_it_is(monkeypatch):
    settings = {"model": RemembersInABuffer} | SETTINGS
    probed = run(settings)[0]
    monkeypatch.setattr("tsbench.training.dependence.dependence", lambda *_: {})
    assert run(settings, "unprobed")[0].mse_by_span == probed.mse_by_span


def test_a_leak_that_needs_a_batch_is_none_when_windows_are_scored_alone():
    (model,) = (model for model in FAULTY if model.__name__ == "ScalesByTheBatch")
    assert not run({"model": model, "data.eval_batch_size": 1} | SETTINGS)[0].leak


class Subtracts(Linear):
    def forward(self, history):
        level = history.mean(1, keepdim=True)
        return self.line(history - level) + level


def test_a_model_that_changes_its_input_trains_as_one_that_does_not():
    settings = SETTINGS | {"model.sam_rho": 0.1, "model.learning_rate": 0.1}
    in_place, plain = (
        run({"model": model} | settings)[0] for model in (SubtractsInPlace, Subtracts)
    )
    assert in_place.mse == pytest.approx(plain.mse, rel=1e-5)
