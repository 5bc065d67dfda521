import csv
import shutil
import signal
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from tests.support import ROOT
from tsbench.bench import store
from tsbench.bench.cells import FitCommand
from tsbench.bench.contribution import cheapest_cells, faults
from tsbench.runs.record import Record
from tsbench.runs.trainers import make_trainer
from tsbench.sweep.executor import InProcess

RESULTS = ROOT / "benchmarks/results"
STUDIES = {line.split()[0] for line in (RESULTS / "studies.txt").read_text().splitlines() if line}


def test_every_shipped_record_may_ship():
    files = sorted(RESULTS.glob("*.json"))
    found = {f.stem: faults(Record.read(f), f, whole=f.stem not in STUDIES) for f in files}
    assert not {name: reasons for name, reasons in found.items() if reasons}


def changed(record, group, **settings):
    return {"config": record.config | {group: record.config[group] | settings}}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda r: changed(r, "trainer", max_epochs=2), "not the whole recipe"),
        (lambda r: changed(r, "trainer", default_root_dir="/home/ann/x"), "holds the path"),
        (lambda r: changed(r, "trainer", default_root_dir=r"C:\Users\ann"), "holds the path"),
        (lambda r: changed(r, "model", class_path="mine.Net"), "not one of tsbench's"),
        (lambda r: {"data": r.data | {"sha256": "0"}}, "not the published file"),
        (lambda r: {"revision": 2}, "revision 2"),
        (lambda r: {"commit": f"{r.commit}-dirty"}, "without local changes"),
        (lambda r: {"hardware": {}}, "its hardware"),
    ],
)
def test_each_fault_is_named(change, fault):
    file = RESULTS / f"{FitCommand((), {'model': 'psformer', 'data': 'etth1'}).config.name}.json"
    record = Record.read(file)
    (found,) = faults(replace(record, **change(record)), file)
    assert fault in found


@pytest.mark.real_data("etth1")
def test_runs_go_a_cell_at_a_time_and_never_to_a_cell_that_cannot_be_finished():
    def config(model, horizon, data="etth1"):
        return FitCommand((), {"model": model, "data": data, "data.horizon": horizon}).config

    impossible = [config("naive", 96), config("naive", 96, "absent.csv")]
    dear, cheap = [config("naive", 192), config("psformer", 96)], [config("dlinear", 96)]
    plan = cheapest_cells([impossible, dear, cheap, cheap], Path("runs"), 9)
    assert [job.config.id for job in plan.jobs] == [config.id for config in (*cheap, *dear)]


@pytest.fixture
def results(monkeypatch, tmp_path):
    """The folder of shipped records in a clean clone, which has none yet."""
    monkeypatch.setattr("tsbench.bench.store.RESULTS", tmp_path / "results")
    monkeypatch.setattr("tsbench.files.SHIPPED", tmp_path)
    monkeypatch.setattr("tsbench.runs.provenance.commit", lambda: "a" * 40)
    monkeypatch.setattr("tsbench.sweep.scheduler.ProcessPool", lambda r, t, _: InProcess(r, t))
    (tmp_path / ".git").mkdir()
    return tmp_path / "results"


@pytest.mark.real_data("etth1")
def test_one_command_fills_the_cheapest_empty_cell(cli, results):
    where = ["contribute", "--models", "tide", "--datasets", "etth1", "--count", 1]
    assert "would change the recipe" in cli(*where, "--epochs", 1, code=1).err
    assert "Added 1 record" in cli(*where).out
    store._records_in.cache_clear()
    table = ["csformer/table12", "--models", "tide", "--datasets", "etth1", "--format", "csv"]
    rows = csv.DictReader(cli("reproduce", *table, "--show", "--runs", "none").out.splitlines())
    assert sum(row["shipped"] == "True" for row in rows) == 2  # its MSE and its MAE


@pytest.mark.real_data("etth1")
def test_outside_a_clone_the_runs_can_only_be_listed(cli, results):
    (results.parent / ".git").rmdir()
    where = ["contribute", "--models", "tide", "--datasets", "etth1", "--horizons", 192]
    listed = cli(*where, "--list").out
    assert "tide-etth1-192" in listed
    assert "1 to make" in listed
    assert "git clone" in cli(*where, code=1).err


@pytest.fixture
def short_epochs(monkeypatch):
    """A whole recipe on paper, for tests that never look at the score."""
    monkeypatch.setattr(
        "tsbench.runs.stages.make_trainer", partial(make_trainer, limit_train_batches=2)
    )


@pytest.mark.real_data("etth1")
@pytest.mark.usefixtures("short_epochs")
def test_a_run_made_with_local_changes_is_kept_aside_and_made_again(cli, monkeypatch, results):
    where = ["--models", "tide", "--datasets", "etth1", "--horizons", 96]
    with monkeypatch.context() as changed:
        changed.setattr("tsbench.runs.provenance.commit", lambda: f"{'a' * 40}-dirty")
        cli("reproduce", "csformer/table12", *where)
    assert "1 to make, 0 finished" in cli("contribute", *where, "--list").out
    assert "Added 1 record" in cli("contribute", *where).out
    assert Record.read(next(results.glob("*.json"))).commit == "a" * 40
    assert Record.read(next(Path("runs").glob("*/earlier/1/result.json"))).commit.endswith("dirty")


@pytest.mark.real_data("etth1")
@pytest.mark.usefixtures("short_epochs")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_still_adds_the_runs_that_finished(cli, monkeypatch, results, stop):
    class StoppedAtTheSecondRun(InProcess):
        def start(self, config):
            if any(Path("runs").glob("*/result.json")):
                signal.raise_signal(stop)
            super().start(config)

    monkeypatch.setattr(
        "tsbench.sweep.scheduler.ProcessPool", lambda r, t, _: StoppedAtTheSecondRun(r, t)
    )
    stopped = cli("contribute", "--models", "tide", "--datasets", "etth1", code=130)
    assert "Added 1 record" in stopped.out
    assert len(list(results.glob("tide-etth1-*.json"))) == 1


@pytest.mark.real_data("exchange")
def test_a_leaderboard_entry_is_finished_from_others_trials(cli, monkeypatch, results):
    """Look-back 96 wins on validation. It has shipped, so only 720 and two seeds are run here."""

    class Replaying(InProcess):  # real records, without the minute of training
        def start(self, config):
            record = Record.read(RESULTS / f"{config.name}.json")
            record.write(Path("runs", config.name, "result.json"))
            super().start(config)

    monkeypatch.setattr("tsbench.sweep.scheduler.ProcessPool", lambda r, t, _: Replaying(r, t))
    results.mkdir()
    for model, lookbacks in (("seasonal_naive", (96, 336, 512, 720)), ("nlinear", (96, 336, 512))):
        for file in RESULTS.glob(f"{model}-exchange-96-*.json"):
            if (record := Record.read(file)).seed == 1 and record.lookback in lookbacks:
                shutil.copy(file, results)
    board = ["--models", "nlinear", "--datasets", "exchange", "--horizons", 96]

    assert "Added 3 record" in cli("contribute", "--leaderboard", *board).out
    made = [Record.read(file) for file in Path("runs").glob("*/result.json")]
    assert sorted((run.lookback, run.seed) for run in made) == [(96, 2), (96, 3), (720, 1)]
    store._records_in.cache_clear()
    shown = cli("reproduce", "fair", *board, "--show", "--runs", "none", "--format", "csv").out
    assert [row["rank"] for row in csv.DictReader(shown.splitlines())] == ["1", "2"]
    assert "0 to make" in cli("contribute", "--leaderboard", *board, "--list", "--runs", "none").out
