"""A record is checked when it is read, and a bad one is named and skipped."""

import json
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tsbench
from tests.support import ROOT, run
from tsbench.bench import store
from tsbench.bench.cells import FitCommand
from tsbench.bench.contribution import faults
from tsbench.data.generated import Demo
from tsbench.runs.record import DamagedRecordError, Record

NAME = FitCommand((), {"model": "psformer", "data": "etth1"}).config.name
FILE = ROOT / f"benchmarks/results/{NAME}.json"
STORED = json.loads(FILE.read_text())
TABLE = ["reproduce", "psformer/table11", "--models", "psformer", "--datasets", "etth1", "--show"]


def write(path, **changes):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(STORED | changes))
    return path


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"mse": 0.2}, "mse_by_span averages 0.357"),
        ({"mse": 0.2, "mse_by_span": []}, "too low for that of without_last_batch"),
        ({"mse": -1}, "mse is -1"),
        ({"mse": float("nan")}, "mse cannot be nan"),
        ({"mae": 0.7}, "too low for an mae of 0.7"),
        ({"test_windows": 10}, "test_windows is 10"),
        ({"test_windows": 10, "mse_by_span": []}, "without_last_batch has 2784"),
        ({"horizon": 48}, "its config has 96"),
        ({"best_epoch": 9999}, "best_epoch is 9999"),
        ({"mse": "0.3"}, "mse cannot be '0.3'"),
        ({"epochs": True}, "epochs cannot be True"),
        ({"data": None}, "data cannot be None"),
        ({"config": {}}, "no config."),
        ({"test": {"data": "x"}}, "its test"),
    ],
)
def test_a_fault_is_named_on_reading_and_by_the_contribution_check(changes, fault):
    with pytest.raises(DamagedRecordError, match=f"edited.json is damaged: .*{fault}"):
        Record.read(write(Path("edited.json"), **changes))
    assert fault in faults(Record(**STORED | changes), FILE)[0]


def test_the_contribution_check_knows_what_a_record_cannot_show_of_itself():
    record = replace(Record.read(FILE), mse_by_span=[], without_last_batch=None)
    assert faults(replace(record, test_windows=10), FILE) == [
        "it has 10 test windows, and its data has 2785"
    ]
    other = replace(record, run_id="0" * 12)
    assert faults(other, Path(store.file_name(other))) == ["its run_id is not that of its config"]


def test_a_stated_test_must_be_that_of_the_settings(tiny):
    record, folder = run(tiny | {"data.mode": "univariate", "trainer.max_epochs": 1})
    replace(record, test=record.test | {"channels": "all"}).write(folder.result)
    with pytest.raises(DamagedRecordError, match="its test is not that of its config"):
        Record.read(folder.result)


@pytest.mark.parametrize("changes", [{"mse": "0.3"}, {"data": None}, {"config": {}}, {"mse": -1}])
@pytest.mark.parametrize("is_shipped", [False, True])
def test_a_table_and_the_api_name_the_file_and_go_on(cli, capsys, monkeypatch, changes, is_shipped):
    monkeypatch.setattr(store, "RESULTS", Path("results").resolve())
    file = write(
        Path(f"results/{NAME}.json" if is_shipped else f"runs/{NAME}/result.json"), **changes
    )
    answer = cli(*TABLE)
    assert answer.err.count(f"{file} is damaged") == 1
    assert "Cells: 4 missing" in answer.out
    store._records_in.cache_clear()
    assert tsbench.results().empty
    assert f"{file} is damaged" in capsys.readouterr().err


def test_the_report_names_the_file_and_goes_on(cli):
    file = write(Path(f"runs/{NAME}/result.json"), config={})
    assert f"{file} is damaged" in Path(cli("report").out.strip()).read_text()


def test_an_edited_duplicate_that_sorts_first_does_not_win(cli, monkeypatch):
    monkeypatch.setattr(store, "RESULTS", Path("results").resolve())
    write(Path("results/a.json"), mse=0.3, mse_by_span=[], without_last_batch=None)
    shutil.copy(FILE, "results")
    answer = cli(*TABLE)
    assert "a.json is damaged" in answer.err
    assert f"{STORED['mse']:.3f}" in answer.out


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 3) | st.floats() | st.text(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)
PLACES = [
    *((name,) for name in [*STORED, "test", "code"]),
    *((name, key) for name in ("data", "config", "without_last_batch") for key in STORED[name]),
    *(("config", "data", "init_args", key) for key in STORED["config"]["data"]["init_args"]),
]


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(PLACES), JSON)
def test_any_edit_is_refused_by_name_or_leaves_a_usable_record(place, value):
    edited = holder = json.loads(FILE.read_text())
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = value
    with suppress(tsbench.TsbenchError):
        record = Record.read(write(Path("edited.json"), **edited))
        assert record.mse == STORED["mse"]
        assert record.scored_on.windows.endswith("at horizon 96")
        assert (record.parts, record.partial_batch_note) == (1, "")


class Sparing(Demo):
    """A user's data class with few settings, which says little of itself."""

    def __init__(self, lookback: int = 8, horizon: int = 4):
        super().__init__(lookback=lookback, horizon=horizon)

    def describe(self):
        return {"source": "my own"}


def test_the_record_of_a_sparing_data_class_is_valid():
    record, folder = run({"model": "naive", "data": Sparing})
    assert Record.read(folder.result) == record
