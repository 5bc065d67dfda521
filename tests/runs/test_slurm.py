"""SLURM jobs, pretended by their variables and a mock `scontrol`."""

import os
import signal
import sys
from pathlib import Path

import pytest

from tests.support import assert_same_weights, flags, run, start_tsbench, wait_until
from tsbench.config.resolution import resolve
from tsbench.errors import TsbenchError
from tsbench.runs.trainers import make_trainer

JOB = {"SLURM_JOB_ID": "77", "SLURM_JOB_NAME": "job", "SLURM_NTASKS": "1", "SLURM_NNODES": "1"}
JOB |= {"SLURM_PROCID": "0", "SLURM_LOCALID": "0", "SLURM_NODEID": "0"}
DDP, TWO = {"trainer.strategy": "ddp"}, {"trainer.devices": 2}
FOUR_TASKS, BATCH = {"SLURM_NTASKS": "4"}, {"ENVIRONMENT": "BATCH"}
PER_NODE = FOUR_TASKS | {"SLURM_NTASKS_PER_NODE": "4"}


@pytest.fixture
def job(monkeypatch):
    def enter(variables):
        for name, value in (JOB | variables).items():
            monkeypatch.setenv(name, value)

    return enter


@pytest.mark.parametrize(
    ("variables", "settings", "outcome"),
    [
        (FOUR_TASKS, {}, 1),
        (PER_NODE, {}, 1),
        ({}, DDP | TWO, 2),
        ({}, TWO, 2),
        (PER_NODE, DDP, 4),
        (PER_NODE, DDP | {"trainer.devices": "auto"}, 4),
        (FOUR_TASKS | BATCH, DDP, 4),
        (FOUR_TASKS, DDP, "#SBATCH --nodes=1 --ntasks-per-node=4"),
        (PER_NODE, DDP | TWO, "#SBATCH --ntasks-per-node=2"),
        ({}, DDP | {"trainer.num_nodes": 2}, "#SBATCH --nodes=2"),
        (PER_NODE | BATCH | {"SLURM_NNODES": "2"}, DDP, "srun tsbench"),
    ],
)
def test_a_layout_gives_its_devices_or_the_line_to_change(job, tiny, variables, settings, outcome):
    job(variables)
    if isinstance(outcome, int):
        assert make_trainer(resolve(tiny | settings)).world_size == outcome
    else:
        with pytest.raises(TsbenchError, match=outcome):
            make_trainer(resolve(tiny | settings))


def test_a_sweep_is_planned_in_a_job_of_several_tasks(cli, job, monkeypatch):
    monkeypatch.delenv("TSBENCH_OFFLINE")  # so that absent data is no reason; nothing is fetched
    job(FOUR_TASKS)
    where = ["--models", "rlinear", "--datasets", "etth1", "--horizons", 96]
    assert "1 to make" in cli("reproduce", "psformer/table11", *where, "--dry_run").out


def test_a_stray_checkpoint_of_lightnings_changes_nothing(job, tiny):
    expected = run(tiny, "outside")[0].mse
    job({})
    Path("hpc_ckpt_1.ckpt").write_bytes(run(tiny | {"seed_everything": 2})[1].last.read_bytes())
    assert run(tiny)[0].mse == expected


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGUSR1")
def test_a_requeued_job_ends_on_the_same_weights(cli, job, tiny, tmp_path, monkeypatch):
    settings = tiny | {"trainer.max_epochs": 4}
    cli("fit", *flags(settings), "--out", "undisturbed")
    scontrol = tmp_path / "scontrol"
    scontrol.write_text('#!/bin/sh\necho "$@" > part && mv part called\nkill -TERM $PPID\n')
    scontrol.chmod(0o755)
    job({})
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    hold = {"trainer.callbacks": [{"class_path": "tests.own_models.WaitsForRequeue"}]}
    process = start_tsbench("fit", *flags(settings | hold), "--out", "run")
    wait_until(Path("waiting").exists)
    process.send_signal(signal.SIGUSR1)
    process.communicate(timeout=600)
    assert process.returncode == 130
    assert Path("called").read_text() == "requeue 77\n"
    assert not list(tmp_path.rglob("*hpc_ckpt*"))
    assert not Path("run/result.json").exists()
    assert "Continuing after epoch 1" in cli("fit", *flags(settings | hold), "--out", "run").err
    assert_same_weights("run/best.ckpt", "undisturbed/best.ckpt")
