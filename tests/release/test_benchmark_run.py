"""A run that `tsbench benchmark` made at commit f063474. Never remake those in benchmark_run/."""

import csv
import json
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

import pytest

from tsbench.runs.record import Record

STORED = Path(__file__).with_name("benchmark_run")
RESULT = json.loads((STORED / "result.json").read_text())
COMMAND = [
    "benchmark",
    "levelled.Model",
    "--against",
    "table.yaml",
    "--epochs",
    1,
    "--format",
    "csv",
]


@pytest.fixture(autouse=True)
def project(in_an_empty_folder, monkeypatch):
    for name in ("levelled.py", "table.yaml"):
        shutil.copy(STORED / name, name)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr("tsbench.checks.audit.audit", lambda *_: [])
    yield
    sys.modules.pop("levelled", None)


def test_its_record_opens_whole_and_keeps_its_mark():
    record = Record.read(STORED / "result.json")
    assert asdict(record).items() >= RESULT.items()
    assert "later windows" in record.leak


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a class's name covers its bytecode")
def test_the_command_finds_it_and_prints_every_old_column_as_it_did(cli):
    folder = Path("runs", f"levelled-demo-4-{RESULT['run_id']}")
    folder.mkdir(parents=True)
    shutil.copy(STORED / "result.json", folder)
    answer = cli(*COMMAND)
    assert "0 to make" in answer.err
    then = csv.reader((STORED / "table.csv").read_text().splitlines())
    for old, new in zip(then, csv.reader(answer.out.splitlines()), strict=True):
        assert new[: len(old)] == old
