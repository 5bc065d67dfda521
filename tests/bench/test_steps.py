"""The list of metrics, and tables that score only some steps of a forecast."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.bench.records import store
from tests.support import write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.reference import find_reference
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table
from tsbench.metrics import METRICS, MeanError, Steps
from tsbench.report.score_line import score_line
from tsbench.runs.record import DamagedRecordError, Record
from tsbench.runs.same_test import difference
from tsbench.training.metrics import WindowErrors

RUNS = Path("runs")
SETTINGS = {"data.horizon": 8, "model.first_steps": [2, 5], "model.metrics": ["mape"]}


@pytest.fixture
def errors(cli, series):
    """Score the last-value forecast, and return its errors and the truth, worked out by hand."""
    words = [word for name, value in SETTINGS.items() for word in (f"--{name}", json.dumps(value))]
    cli("fit", "--model", "naive", "--data", "series.csv", "--lookback", 16, *words)
    values = np.genfromtxt(series, delimiter=",", skip_header=1)[:, 1:]
    train = values[: int(0.7 * len(values))]
    values = (values - train.mean(0)) / train.std(0)
    rows = range(len(values) - int(0.2 * len(values)), len(values) - 7)
    truth = np.array([values[row : row + 8] for row in rows])
    return truth - np.array([values[row - 1 : row] for row in rows]), truth


def figures(cli, **keys):
    column = {"label": "Last", "model": "naive", "lookback": 16, "set": SETTINGS}
    spec = {"datasets": ["series.csv"], "columns": [column], "metrics": list(METRICS)}
    out = cli("reproduce", write_yaml("t.yaml", spec | keys), "--show", "--format", "csv").out
    rows = csv.DictReader(out.splitlines())
    return {(row["horizon"], row["metric"]): float(row["ours"]) for row in rows}


def test_each_way_to_choose_steps_gives_the_errors_at_those_steps(cli, errors):
    error, truth = errors

    def expected(steps):
        own = error[:, steps]
        mape = abs(own / truth[:, steps]).mean()
        return np.array([(own**2).mean(), abs(own).mean(), (own**2).mean() ** 0.5, mape])

    both = (expected(1) + expected(4)) / 2
    for keys, row, scores in (
        ({"horizons": [8]}, "8", expected(slice(None))),
        ({"horizons": [2, 5], "first_steps": True}, "5", expected(slice(5))),
        ({"horizons": [2, 5], "at_step": True}, "5", expected(4)),
        ({"horizons": [2, 5], "at_step": True, "average": "only"}, "avg", both),
        ({"horizons": [8], "mean_of_steps": [2, 5]}, "8", both),
    ):
        found = figures(cli, **keys)
        ours = [found[row, metric] for metric in ("mse", "mae", "rmse", "mape")]
        np.testing.assert_allclose(ours, scores, rtol=1e-3, err_msg=str(keys))


def test_a_record_follows_each_step_along_the_test_period(errors):
    (file,) = RUNS.glob("*/result.json")
    record = Record.read(file)
    by_window = (errors[0][:, [1, 4]] ** 2).mean((1, 2))
    spans = [part.mean() for part in np.array_split(by_window, len(record.mse_by_span))]
    np.testing.assert_allclose(record.spans(Steps(at=(2, 5))), spans, rtol=1e-3)
    assert record.spans(Steps(at=(3,))) == []
    replace(record, other_metrics=record.other_metrics | {"mse_at_2": 0.0}).write(file)
    with pytest.raises(DamagedRecordError, match="mse_at_2 is 0"):
        Record.read(file)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"mean_of_steps": True}, "must list steps"),
        ({"mean_of_steps": [0]}, "must list steps"),
        ({"at_step": True, "first_steps": True}, "only one of"),
    ],
)
def test_a_spec_with_unclear_steps_is_refused(cli, keys, said):
    spec = {"datasets": ["etth1"], "columns": [{"label": "a", "model": "naive"}]}
    assert said in cli("reproduce", write_yaml("t.yaml", spec | keys), "--show", code=1).err


def test_a_new_metric_needs_only_its_entry(monkeypatch):
    monkeypatch.setitem(METRICS, "cubed", MeanError("cubed", lambda a, b: (a - b).abs() ** 3))
    errors = WindowErrors(["cubed"])
    errors.update(torch.full((2, 3, 1), 2.0), torch.zeros(2, 3, 1), torch.arange(2))
    assert errors.collect().means() == {"cubed": 8.0}


def test_the_list_needs_no_pytorch():
    code = "import sys, tsbench.metrics; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def u_shaped(name):
    selection = Selection(["dlinear"], ["ettm1"], [96])
    reproduction = Reproduction(find_table(f"ushaped/{name}"), selection, RUNS)
    return reproduction.cells[0].runs[0].config, lambda: reproduction.results().cells[0]


def test_one_run_fills_both_readings_of_table_2_and_only_one_is_judged():
    config, at_step = u_shaped("table2")
    scores = {"mse_at_96": 0.61, "mae_at_96": 0.5, "mse_first_96": 0.6, "mae_first_96": 0.5}
    store(RUNS, config, 9.0, other_metrics=scores)
    ours, caption = at_step(), u_shaped("caption")[1]()
    assert (ours.status, ours.ours["mse"].mean) == ("reproduced", 0.61)
    assert (caption.status, caption.ours["mse"].mean) == ("altered", 0.6)
    assert caption.cell.published == ours.cell.published
    assert difference(caption.tests, ours.tests) == (
        "another metric (forecast over the first 96 steps, not forecast at step 96)"
    )


def test_a_record_of_a_release_fills_the_captions_reading_and_says_what_it_lacks():
    config, at_step = u_shaped("table2")
    store(RUNS, config, 9.0, other_metrics={"mse_first_96": 0.6, "mae_first_96": 0.5})
    assert u_shaped("caption")[1]().ours["mse"].mean == 0.6
    assert not at_step().ours
    assert "at step 96; they are from an earlier release" in at_step().reason
    record = Record.read(RUNS / config.name / "result.json")
    assert "not judged" in score_line(record, find_reference(config))
