"""Viewing a table needs no PyTorch, and shows what it would show with it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.index import index_text
from tests.bench.records import store
from tests.support import ROOT
from tsbench.bench.cells import FitCommand, Selection, cells_of
from tsbench.bench.leaderboard import Leaderboard
from tsbench.bench.specs import all_tables
from tsbench.config import index, registry


def test_the_index_is_that_of_the_source():
    assert index.INDEX.read_text() == index_text(), "run `make docs`"


def test_the_index_gives_every_shipped_run_its_real_name():
    def names(table):
        return [run.config.name for cell in cells_of(table, Selection()) for run in cell.runs]

    for table in all_tables():
        with registry.from_index():
            from_the_index = names(table)
        assert from_the_index == names(table), table.name


def test_the_index_gives_every_trial_of_the_leaderboard_its_real_name():
    def names():
        selection = Selection(registry.model_names(), ["etth1", "exchange", "ili"], [24, 96, 720])
        entries = Leaderboard(selection, Path("runs")).entries
        return [run.config.name for entry in entries for run in entry.trials]

    with registry.from_index():
        from_the_index = names()
    assert from_the_index == names()


def test_an_indexed_class_is_imported_when_it_is_used():
    with registry.from_index():
        config = FitCommand((), {"model": "dlinear", "data": "etth1"}).config
    assert config.model_info.imported is None
    assert type(config.make_model(channels=2)) is registry.models()["dlinear"]


def test_an_index_is_ignored_once_a_declaration_has_changed(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tsbench", tmp_path / "copy", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(index, "_PACKAGE", tmp_path / "copy")
    assert "psformer" in index.read_index.__wrapped__()["model"]
    with Path("copy/models/psformer.py").open("a") as source:
        source.write("\nPSformer.revision = 2\n")
    assert index.read_index.__wrapped__() == {}


def test_a_view_shows_the_record_that_is_there_now(cli):
    config = FitCommand((), {"model": "psformer", "data": "ettm1"}).config
    view = ["reproduce", "psformer/table11", "--models", "psformer", "--show", "--format", "csv"]
    for mse in (0.12345, 0.54321):
        store(Path("runs"), config, mse)
        assert str(mse) in cli(*view).out


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("reproduce psformer/table2 --show", "PSformer"),
        ("reproduce csformer/table12 --show --format latex", "toprule"),
        ("claims --show", "counted"),
        ("reproduce --list", "psformer/table2"),
        ("fit --model psfomer --data etth1", "Did you mean 'psformer'?"),
    ],
)
def test_a_command_that_trains_nothing_loads_no_heavy_library(command, expected):
    heavy = {"torch", "lightning", "pandas", "matplotlib"}
    heavy |= set() if command.startswith("claims") else {"scipy"}  # which has the t distribution
    assert expected in _output_without(heavy, command)


@pytest.mark.parametrize(
    ("command", "expected"),
    [("report", "report.html"), ("reproduce fair --show --datasets etth2", "PSformer")],
)
def test_the_shipped_report_and_leaderboard_need_no_pytorch(command, expected):
    assert expected in _output_without({"torch", "lightning"}, command)


def _output_without(heavy, command):
    script = f"""
import sys
from tsbench.cli import main
main({command.split()})
assert not {heavy} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr
