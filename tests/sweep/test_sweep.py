import csv
import errno
import os
import shutil
import signal
import time
from pathlib import Path

import pytest
from filelock import FileLock

from tests.support import read_wandb, start_tsbench, wait_until, write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table
from tsbench.config.resolution import resolve_with_recipe
from tsbench.files import write_text
from tsbench.runs.record import Record
from tsbench.sweep.estimates import RESULTS, Example
from tsbench.sweep.plan import make_plan

SWEEP = ["reproduce", "table.yaml", "--format", "csv"]
EVERY_EPOCH_ONCE = [f"{horizon} {epoch}" for horizon in (2, 4, 6, 8) for epoch in (1, 2, 3)]


def cells(answer):
    rows = csv.DictReader(answer.out.splitlines())
    return {(r["column"], r["dataset"], r["horizon"]): r for r in rows if r["metric"] == "mse"}


def epochs(mishaps):
    return sorted((mishaps / "epochs").read_text().splitlines())


def test_a_cell_is_what_fit_gives_and_is_trained_once(cli, table, mishaps):
    first, second = cli(*SWEEP), cli(*SWEEP)
    assert "4 to make, 0 finished" in first.err
    assert "0 to make, 4 finished" in second.err
    assert first.out == second.out
    assert epochs(mishaps) == EVERY_EPOCH_ONCE
    run = Reproduction(find_table("table.yaml"), Selection(), Path()).cells[-1].runs[0]
    cli(*run.command.split()[1:], "--out", "alone")
    assert (
        float(cells(first)["Small", "series.csv", "8"]["ours"])
        == Record.read(Path("alone/result.json")).mse
    )


def test_a_sweep_killed_and_started_again_gives_the_same_table_and_four_wandb_runs(
    cli, table, mishaps
):
    undisturbed = cli(*SWEEP, "--out", "undisturbed").out
    (mishaps / "epochs").unlink()
    (mishaps / "hang-6-3").touch()
    with start_tsbench(*SWEEP, "--jobs", 1, "--wandb", "offline") as runner:
        wait_until((mishaps / "pid").exists)
        runner.kill()
    (interrupted,) = Path("runs").glob("Small-*-6-*")
    with FileLock(interrupted / ".lock", timeout=60):  # so its process has gone with the runner
        wandb_id = (interrupted / "wandb_id").read_text()

    again = cli(*SWEEP, "--wandb", "offline")
    assert "2 to make, 2 finished" in again.err
    assert again.out == undisturbed
    assert epochs(mishaps) == EVERY_EPOCH_ONCE
    files = [*Path("runs").glob("Small-*/wandb/offline-run-*/*.wandb")]
    assert len({file.name for file in files}) == 4
    assert [file.name for file in files].count(f"run-{wandb_id}.wandb") == 2
    assert (
        read_wandb(max(interrupted.glob("wandb/offline-run-*/*.wandb")))["group"] == "custom/table"
    )
    (logged_table,) = Path("runs").glob("table-*/wandb/offline-run-*/files/media/table/*.json")
    assert undisturbed.splitlines()[1].split(",")[7] in logged_table.read_text()


def test_ctrl_c_while_the_workers_start_prints_one_line(table, mishaps):
    (mishaps / "hang-2-1").touch()
    with start_tsbench(*SWEEP, "--jobs", 1, process_group=0) as runner:
        assert "4 to make" in runner.stderr.readline()
        time.sleep(1)  # into the several seconds for which the workers' imports last
        os.killpg(runner.pid, signal.SIGINT)
        assert runner.stderr.read() == "Interrupted. Repeat the command to continue.\n"
    assert runner.returncode == 130


def test_a_failure_a_kill_and_an_absent_dataset_cost_only_their_own_cells(cli, table, mishaps):
    table["horizons"] = [2, 4, 6]
    table["datasets"].append("absent.csv")
    table["columns"].append(
        {"label": "Broken", "model": "tests.own_models.Broken", "set": {"trainer.max_epochs": 1}}
    )
    write_yaml("table.yaml", table)
    (mishaps / "kill-4-2").touch()
    (mishaps / "term-6-2").touch()
    found = cells(cli(*SWEEP, code=1))
    assert found["Small", "series.csv", "2"]["status"] == "measured"
    assert "died with code -9" in found["Small", "series.csv", "4"]["reason"]
    assert "stopped from outside" in found["Small", "series.csv", "6"]["reason"]
    assert "nan" in found["Broken", "series.csv", "2"]["reason"]
    assert "no file absent.csv" in found["Small", "absent.csv", "2"]["reason"]
    retried = cells(cli(*SWEEP, "--models", "tests.own_models.Small"))
    assert retried["Small", "series.csv", "4"]["status"] == "measured"


def test_two_runners_on_one_folder_repeat_nothing(cli, table, mishaps):
    (mishaps / "hang-2-2").touch()
    with start_tsbench(*SWEEP, "--jobs", 1) as first:
        wait_until((mishaps / "pid").exists)
        with start_tsbench(*SWEEP, "--jobs", 1) as second:
            wait_until(lambda: len([*Path("runs").glob("*/result.json")]) == 3)
            assert second.poll() is None  # it waits for the run that the first one holds
            first.kill()
            out, _ = second.communicate(timeout=180)
    assert second.returncode == 0
    assert epochs(mishaps) == EVERY_EPOCH_ONCE
    assert out == cli(*SWEEP, "--out", "alone").out


@pytest.mark.usefixtures("budget_ends_at_a_hang")
def test_a_budget_stops_cleanly_and_prints_what_there_is(cli, table, mishaps):
    cli(*SWEEP, "--horizons", 2)
    (mishaps / "hang-4-1").touch()
    answer = cli(*SWEEP, "--horizons", "2,4", "--budget", "1s")
    assert "budget is spent" in answer.err
    assert [row["status"] for row in cells(answer).values()] == ["measured", "missing"]


def test_shards_share_out_the_runs_and_their_folders_merge(cli, table, mishaps):
    for shard in (1, 2):
        assert "2 to make" in cli(*SWEEP, "--shard", f"{shard}/2", "--out", shard).err
        shutil.copytree(str(shard), "merged", dirs_exist_ok=True)
    merged = cli(*SWEEP, "--out", "merged")
    assert {row["status"] for row in cells(merged).values()} == {"measured"}
    assert epochs(mishaps) == EVERY_EPOCH_ONCE


def test_a_dry_run_plans_cheap_runs_first_and_writes_nothing(cli, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    monkeypatch.delenv("TSBENCH_OFFLINE")  # a plan downloads nothing
    monkeypatch.setattr("tsbench.data.sources.Source.fetch", pytest.fail)
    out = cli("reproduce", "psformer/table2", "--models", "psformer", "--dry_run").out
    names = [line.split()[0] for line in out.splitlines() if line.startswith("psformer-")]
    shipped = [path for name in names if (path := RESULTS / f"{name}.json").exists()]
    # The plan is for a CPU core, of which seconds on a GPU say nothing.
    records = map(Record.read, shipped)
    seconds = [record.seconds for record in records if Example(record).is_of_one_core]
    assert len(seconds) >= 12
    assert seconds == sorted(seconds)
    datasets = [name.split("-")[1] for name in names]
    assert datasets[-8:] == ["electricity"] * 4 + ["traffic"] * 4
    assert "32 to make" in out
    assert not list(Path().iterdir())


def test_a_pretraining_is_planned_once_first_and_in_one_shard():
    flags = {"model": "ushaped", "data": "sine"}
    configs = [resolve_with_recipe([], flags | {"data.horizon": horizon}) for horizon in (8, 16)]
    first, *later = (job.config.id for job in make_plan(configs, Path()).jobs)
    assert first == configs[0].pretrain.id
    assert sorted(later) == sorted(config.id for config in configs)
    assert [len(make_plan(configs, Path(), (shard, 2)).jobs) for shard in (0, 1)] == [3, 0]


def test_a_failed_pretraining_fails_the_runs_that_build_on_it(cli, table):
    table["set"] |= {"pretrain.model": "tests.own_models.Broken", "pretrain.data.horizon": 2}
    write_yaml("table.yaml", table)
    assert all("builds on Broken" in row["reason"] for row in cells(cli(*SWEEP, code=1)).values())


def test_a_full_disk_loses_no_finished_result(cli, table, tiny, monkeypatch):
    before = cli(*SWEEP, "--horizons", 2).out
    files = {path: path.read_bytes() for path in Path("runs").rglob("*") if path.is_file()}

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_text(next(Path("runs").glob("*/result.json")), "half")
    assert "No space left" in cli("fit", "--model", "naive", "--data", "demo", code=1).err
    assert {
        p: p.read_bytes() for p in Path("runs").rglob("*") if p.is_file() and p.name != ".lock"
    } == {p: content for p, content in files.items() if p.name != ".lock"}
    assert cli(*SWEEP, "--horizons", 2).out == before


@pytest.mark.real_data("exchange")
def test_a_quick_pass_is_labelled_and_reused(cli, monkeypatch):
    monkeypatch.setattr("tsbench.data.backbones.data_folder", Path)  # which has no real weights
    command = ["reproduce", "psformer/table2", "--quick", "--models", "psformer", "gpt4ts"]
    command += ["--datasets", "exchange", "--horizons", 96]
    first, second = cli(*command), cli(*command)
    assert "QUICK PASS" in first.out
    assert first.out.splitlines()[-1].startswith("Cells: 1 shortened, 1 missing.")
    assert "0 to make" in second.err
    assert first.out == second.out
    assert "1 to make" in cli(*(word for word in command if word != "--quick"), "--dry_run").out
