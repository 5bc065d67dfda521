import csv
import hashlib
import re
import shlex
from pathlib import Path

import pytest

from tests.bench.records import store
from tests.support import ROOT, write_series, write_yaml
from tsbench.bench.cells import FitCommand
from tsbench.config.resolution import resolve
from tsbench.runs.record import Record

RECORDS = sorted((ROOT / "benchmarks/results").glob("*.json"))


def digest_of(modules):
    return hashlib.sha256(" ".join(module.digest() for module in modules).encode()).hexdigest()


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_recorded_config_still_names_its_run(path, monkeypatch):
    record = Record.read(path)
    first_data = (record.pretraining or vars(record))["data"]
    if "left_out" in first_data:  # a mixture's name depends on which datasets were at hand
        absent = {name for name, why in first_data["left_out"].items() if why == "absent"}
        monkeypatch.setattr(
            "tsbench.data.Mixture.digest",
            lambda self: digest_of([m for name, m in self.members.items() if name not in absent]),
        )
    if "backbone" in record.model_inputs:  # and a pre-trained model's on the weights at hand
        monkeypatch.setattr("tsbench.config.config.Config.model_inputs", record.model_inputs)
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    assert resolve(record.config).name == path.stem


@pytest.mark.shipped
def test_a_new_user_sees_our_records_marked_apart_until_they_run_the_cell(cli, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    table = [
        "reproduce",
        "pmdformer/table2",
        "--models",
        "pmdformer",
        "--datasets",
        "etth1",
        "--show",
    ]

    def row(horizon):
        rows = csv.DictReader(cli(*table, "--format", "csv").out.splitlines())
        return next(row for row in rows if row["horizon"] == horizon)

    config = FitCommand((), {"model": "pmdformer", "data": "etth1"}).config
    ours = Record.read(ROOT / f"benchmarks/results/{config.name}.json")
    assert (float(row("96")["ours"]), row("96")["shipped"]) == (ours.mse, "True")
    shown = cli(*table, "--details").out
    assert f"{ours.mse:.3f} †" in shown
    assert f"tsbench {' '.join(table[:-1])}\n" in shown
    assert not Path("runs").exists()
    other_data = write_series(Path("nowhere/ETTh1.csv"))
    assert row("96")["status"] == "missing"
    other_data.unlink()

    error = Path("runs", config.name, "error.txt")
    error.parent.mkdir(parents=True)
    error.write_text("It broke.")
    assert (row("96")["status"], row("96")["reason"]) == ("missing", "failed: It broke.")
    store(Path("runs"), config, 0.5)
    assert (row("96")["ours"], row("96")["shipped"]) == ("0.5", "False")


@pytest.mark.shipped
def test_the_command_under_a_table_keeps_to_the_marked_horizons(cli, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    cell = "pmdformer/table2 --models pmdformer --datasets etth2 --horizons 192"
    shown = cli("reproduce", *cell.split(), "--show", "--details").out
    assert f"To make your own: tsbench reproduce {cell}\n" in shown


@pytest.mark.shipped
@pytest.mark.real_data("etth2")
def test_a_shipped_record_is_made_again_from_its_file_and_by_the_command_shown(cli):
    where = ["--datasets", "etth2", "--horizons", 96, "--models", "naive"]
    shown = cli("reproduce", "fair", *where, "--show", "--details").out
    again = cli(*re.search("To make your own: tsbench (.*)", shown)[1].split(), "--jobs", 1).out
    assert "†" not in again
    made = sorted(Path("runs").glob("*/result.json"))
    assert len(made) == 8  # it and seasonal naive, at four look-backs
    for path in made:
        shipped = ROOT / f"benchmarks/results/{path.parent.name}.json"
        assert Record.read(path).mse == pytest.approx(Record.read(shipped).mse, rel=1e-5)

    cli("fit", "--config", shipped, "--runs", "elsewhere")
    assert Record.read(Path("elsewhere", shipped.stem, "result.json")).mse == Record.read(path).mse


@pytest.mark.shipped
def test_the_command_under_a_users_own_table_works(cli):
    column = {"label": "Last", "model": "naive"}
    write_yaml("my table.yaml", {"datasets": ["etth1"], "horizons": [96], "columns": [column]})
    shown = cli("reproduce", "my table.yaml", "--show", "--details").out
    command = shlex.split(re.search("To make your own: tsbench (.*)", shown)[1])
    assert "1.294" in cli(*command, "--show").out


@pytest.mark.shipped
@pytest.mark.real_data("etth1")
@pytest.mark.parametrize(("table", "count"), [("csformer/table12", 1), ("fair", 8)])
def test_the_plan_says_which_runs_show_already_has(cli, table, count):
    cell = ["--models", "dlinear", "--datasets", "etth1", "--horizons", 96, "--dry_run"]
    assert re.search(f"{count} of the runs to make .* --show", cli("reproduce", table, *cell).err)
    assert "--show" not in cli("reproduce", table, *cell, "--seeds", 77).err


@pytest.mark.shipped
@pytest.mark.real_data("exchange")
def test_the_report_pictures_one_board_per_dataset_and_those_with_a_run_of_the_users(cli):
    cli("reproduce", "fair", "--datasets", "exchange", "--horizons", 336, "--models", "naive")
    page = Path(cli("report").out.strip()).read_text()
    boards = re.findall(r"<b>Fair leaderboard: (\w+), horizon (\d+)(.*?)</details>", page, re.S)
    pictured = {(dataset, int(horizon)) for dataset, horizon, body in boards if "<img" in body}
    assert len(boards) >= 16
    assert pictured == {(dataset, 96) for dataset, _, _ in boards} | {("Exchange", 336)}
