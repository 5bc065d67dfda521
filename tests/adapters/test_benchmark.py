import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import tsbench
from tests.support import ROOT, write_yaml
from tests.support import tsbench as run_tsbench
from tsbench.bench.cells import FitCommand, Selection, cells_of
from tsbench.bench.specs import find_table
from tsbench.checks.audit import audit, idle_finding
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record

ONE_STEP = ["--trainer.max_steps", 1, "--jobs", 1]


@pytest.fixture
def table(series):
    column = {"label": "Last", "model": "naive", "lookback": 16}
    spec = {"datasets": [series.name], "horizons": [4, 8], "columns": [column]}
    return write_yaml("table.yaml", spec | {"guest": {"lookback": 16}})


@pytest.mark.new_process
def test_a_new_process_finds_what_a_checkpoint_lacks(write_model, series, command, monkeypatch):
    file = write_model("return self.map(x) + self.shift", "self.shift = np.random.rand()")
    flags = {"model": file, "data": str(series), "trainer.max_epochs": 1}
    run = FitCommand((), flags | {"data.lookback": 16, "data.horizon": 8})
    record = fit(run.config, Path("runs"))
    findings = {finding.check: finding for finding in audit({run: record}, Path("runs"))}
    # After one slow epoch, it does not beat ridge.
    assert {name for name, found in findings.items() if not found.passed} == {"reload", "baselines"}
    assert "in a new process" in findings["reload"].sentence
    assert len(list(Path("runs").iterdir())) == 1
    monkeypatch.setattr("tsbench.checks.reloading.is_importable", lambda _: False)
    assert audit({run: Record(**vars(record) | {"mse": 1e-3})}, Path("runs"))[-1].passed


def test_idle_parameters_are_counted_though_they_have_a_gradient(write_model, series, command):
    init = "self.dead = nn.Sequential(nn.Linear(3, 1), nn.LayerNorm(1, bias=False))"
    file = write_model("return self.map(x) + self.dead(x)[:, :8]", init)
    flags = {"model": file, "data": str(series), "trainer.max_epochs": 1}
    config = FitCommand((), flags | {"data.lookback": 16, "data.horizon": 8}).config
    fit(config, Path("runs"))
    finding = idle_finding(config, RunFolder(Path("runs", config.name)))
    assert (finding.passed, finding.figure) == (False, pytest.approx(5 / (5 + 16 * 8 + 8)))


@pytest.mark.real_data("etth1")
def test_a_file_becomes_a_papers_table(cli, write_model, tmp_path_factory, monkeypatch):
    # Only CSformer's record ships here, so the others stay quoted whatever is published later.
    shipped = tmp_path_factory.mktemp("shipped")
    name = FitCommand((), {"model": "csformer", "data": "etth1"}).config.name
    shutil.copy(ROOT / f"benchmarks/results/{name}.json", shipped)
    monkeypatch.setattr("tsbench.bench.store.RESULTS", shipped)
    file = write_model("return self.map(x + 0.1 * x.mean(0))")
    command = [
        "benchmark",
        file,
        "--datasets",
        "etth1",
        "--horizon",
        96,
        "--lookback",
        48,
        *ONE_STEP,
    ]
    answer = cli(*command, "--format", "latex")
    (path,) = Path("runs").glob("*/result.json")
    assert answer.err.index("1 to make") < answer.err.index("Audit")
    assert f"ETTh1 & 96 & {Record.read(path).mse:.3f}" in answer.out
    for text in (
        r"MyModel\textsuperscript{!}",
        r"CSformer\textsuperscript{\dag{}}",
        r"TimesNet\textsuperscript{*}",
        "Look-backs differ: 48 for MyModel; 96 for",
    ):
        assert text in answer.out
    assert not {"tsbench", "missing", "reproduced", "Audit"} & set(
        answer.out.replace("with tsbench", "").split()
    )
    assert "MyModel ranks 13 of 13" in answer.err
    assert "Its nearest rival is Informer" in answer.err


@pytest.mark.real_data("ili")
def test_an_added_model_is_scored_on_the_windows_of_those_beside_it(cli, write_model, monkeypatch):
    monkeypatch.setattr("tsbench.checks.audit.audit", lambda *_: [])
    file = write_model()
    where = ["--against", "patchtst/table3", "--datasets", "ili", "--horizons", 24, *ONE_STEP]
    command = ["benchmark", file, *where, "--batch_size", 5, "--models", "dlinear"]
    own = next(csv.DictReader(cli(*command, "--format", "csv").out.splitlines()))
    errors = np.load(next(Path("runs").glob("*/test.npz")))["mse"]
    # Of ILI's 170 windows, DLinear's batches of 32 keep 160.
    assert float(own["ours"]) == pytest.approx(errors[:170].mean())
    assert float(own["ours_without_last_batch"]) == pytest.approx(errors[:160].mean())
    assert re.search(rf"ILI 24 +{errors[:160].mean():.3f} .* 2\.215", cli(*command).out)


def test_from_python_with_a_class_that_has_no_file(table):
    class Model(nn.Module):
        def __init__(self, configs):
            super().__init__()
            self.steps, self.shift = configs.pred_len, nn.Parameter(torch.tensor(configs.shift))

        def forward(self, x):
            return x[:, -1:].expand(-1, self.steps, -1) + self.shift

    for cell in cells_of(find_table(table), Selection()):
        fit(cell.runs[0].config, Path("runs"))
    frame = tsbench.benchmark(Model, table, epochs=1, lr=0.0, shift=0.0)
    wide = frame.pivot(index="horizon", columns="model", values="mse")
    assert list(wide.index) == [4, 8]
    assert list(wide.iloc[:, 0]) == pytest.approx(list(wide.iloc[:, 1]))
    assert r"\begin{tabular}" in frame.attrs["latex"]
    assert {"batch", "repeat", "reload", "parameters", "baselines"} < frame.attrs["audit"].keys()
    records = tsbench.results("runs")
    assert (len(records), records["shipped"].sum()) == (4, 0)


@pytest.mark.shipped
def test_results_has_the_shipped_records():
    records = tsbench.results()
    assert records["shipped"].all()
    assert {"model", "dataset", "lookback", "horizon", "seed", "mse", "mae"} <= {*records}
    naive = records.query("model == 'naive' and dataset == 'etth1' and horizon == 96")
    assert naive["mse"].iloc[0] == pytest.approx(1.2944, abs=1e-4)


@pytest.mark.shipped
@pytest.mark.real_data("etth2")
def test_against_the_fair_leaderboard(cli):
    where = ["--against", "fair", "--datasets", "etth2", "--horizons", 96, "--models", "ridge"]
    out = cli("benchmark", "seasonal_naive", *where, "--model.period", 1, "--jobs", 1).out
    assert "Ridge†" in out
    assert "0.432" in out  # a period of one step is the last value


def test_what_a_model_prints_stays_out_of_the_results(write_model, table, series, small, cli):
    file = write_model(
        "print('noise')\nreturn self.map(x)", "print('noise')", imports="print('noise')"
    )
    flags = ["--against", table, "--horizons", 4, "--format", "csv", *ONE_STEP]
    answers = [cli("fit", "--model", file, *small, "--print_config")]
    answers += [cli("forecast", series, "--horizon", 4, "--model", file, "--budget", "2s")]
    assert all("noise" in answer.err and "noise" not in answer.out for answer in answers)
    done = run_tsbench("benchmark", file, *flags)  # a worker's prints can be seen only from outside
    assert "noise" in done.stderr
    assert {row["model"] for row in csv.DictReader(done.stdout.splitlines())} >= {"naive"}
    assert "noise" not in done.stdout
