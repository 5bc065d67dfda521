"""SLURM: which of a job's processes share a run, and going on after a requeue."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment
from lightning.fabric.plugins.environments.torchelastic import TorchElasticEnvironment

from tsbench.console import notice
from tsbench.errors import TsbenchError

REQUEUE_SIGNAL = getattr(signal, "SIGUSR1", None)  # Windows has none


def job_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the Trainer's options that follow from a SLURM job. They win over `given`."""
    if not SLURMEnvironment.detect() or TorchElasticEnvironment.detect():
        return {}
    tasks, nodes = int(os.environ["SLURM_NTASKS"]), int(os.environ.get("SLURM_NNODES", 1))
    devices, wanted_nodes = given.get("devices"), given.get("num_nodes")
    count = device_count(devices)
    if given.get("strategy", "auto") == "auto" and (count or 1) * (wanted_nodes or 1) == 1:
        return {"environment": LightningEnvironment()}
    if wanted_nodes not in (None, nodes):
        raise TsbenchError(
            f"--trainer.num_nodes is {wanted_nodes}, but the job has {nodes}. "
            f"Write `#SBATCH --nodes={wanted_nodes}`, or leave the flag out."
        )
    without_srun = os.environ.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in os.environ
    if without_srun and nodes > 1:
        raise TsbenchError("Only `srun` reaches the job's other nodes. Write `srun tsbench …`.")
    if tasks == 1 or without_srun:  # one process, which starts the others itself
        return {"environment": LightningEnvironment(), "devices": devices or tasks}
    if "SLURM_NTASKS_PER_NODE" not in os.environ or tasks % nodes:
        raise TsbenchError(
            f"Every node needs the same number of tasks. In place of `--ntasks={tasks}`, write "
            f"`#SBATCH --nodes={nodes} --ntasks-per-node={count or max(1, tasks // nodes)}`."
        )
    if count not in (None, tasks // nodes):
        raise TsbenchError(
            f"--trainer.devices asks for {count}, but the job has {tasks // nodes} task(s) on a "
            f"node. Write `#SBATCH --ntasks-per-node={count}`, or leave the flag out."
        )
    return {
        "environment": SLURMEnvironment(auto_requeue=False),
        "num_nodes": nodes,
        "devices": devices if count else tasks // nodes,
    }


def device_count(devices: object) -> int | None:
    """Count the devices that a value of --trainer.devices names, or return None for all."""
    if isinstance(devices, list):
        return len(devices)
    if "," in str(devices):
        return len([place for place in str(devices).split(",") if place.strip()])
    return int(str(devices)) if str(devices).isdecimal() else None


@contextmanager
def requeue_on_signal() -> Iterator[None]:
    """Answer SLURM's warning signal by putting the job back in the queue.

    Nothing is saved, since the repeated command goes on from the run's `last.ckpt`. Lightning's
    own handler would leave a checkpoint that every later run in the working folder loads.
    """
    if not (
        REQUEUE_SIGNAL
        and SLURMEnvironment.job_id() is not None
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(REQUEUE_SIGNAL) == signal.SIG_DFL
    ):
        yield
        return
    signal.signal(REQUEUE_SIGNAL, _requeue)
    try:
        yield
    finally:
        signal.signal(REQUEUE_SIGNAL, signal.SIG_DFL)


def _requeue(*_: object) -> None:
    if any(os.environ.get(rank, "0") != "0" for rank in ("SLURM_PROCID", "LOCAL_RANK")):
        return
    job = os.environ["SLURM_JOB_ID"]
    if array := os.environ.get("SLURM_ARRAY_JOB_ID"):
        job = f"{array}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    try:
        subprocess.run(["scontrol", "requeue", job], check=True, timeout=60)
    except (OSError, subprocess.SubprocessError):
        notice(f"`scontrol requeue {job}` failed. Submit the job again to go on.")
    else:
        notice(f"Job {job} is back in the queue, and will go on from its last whole epoch.")
