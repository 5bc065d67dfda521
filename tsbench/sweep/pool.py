"""Runs on this machine: a process for each, so that a crash or a kill costs only that run."""

import multiprocessing
import os
import signal
import sys
import threading
from dataclasses import dataclass
from multiprocessing import connection, forkserver
from pathlib import Path
from typing import Any

from tsbench import kernels
from tsbench.config.config import Config
from tsbench.config.settings import Settings
from tsbench.runs.devices import usable_gpus
from tsbench.runs.process import cores
from tsbench.runs.slurm import REQUEUE_SIGNAL
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import RunStatus
from tsbench.sweep.worker import make_run

# Imported once by the fork server, which saves each run several seconds.
_PRELOADED = [__name__, "torch._dynamo"]


@dataclass(frozen=True)
class _Worker:
    config: Config
    slot: int
    process: Any
    answers: Any


class ProcessPool:
    """One job per GPU, or without a GPU one per core, unless `jobs` says otherwise."""

    def __init__(self, runs: Path, tracking: Tracking, jobs: int | None = None) -> None:
        self.runs, self.tracking, self.jobs = runs, tracking, jobs
        self.gpus = _visible_gpus()
        self.slots = jobs or len(self.gpus) or cores()
        self.workers: list[_Worker] = []
        forks = sys.platform == "linux"  # Windows cannot fork, and macOS's libraries abort after it
        self.context: Any = multiprocessing.get_context("forkserver" if forks else "spawn")
        if forks:
            self.context.set_forkserver_preload(_PRELOADED)

    def start(self, config: Config) -> None:
        if config.trainer.get("accelerator") in ("mps", "gpu") and not self.gpus:
            self.slots = self.jobs or 1  # a Mac has one GPU, however many cores
        if not self.gpus:
            kernels.current()  # one build for all workers, by a process whose notices are seen
        if self.context.get_start_method() == "forkserver":
            _start_fork_server()
        slot = min(set(range(self.slots)) - {worker.slot for worker in self.workers})
        environment = dict(os.environ)
        environment.pop("WANDB_SERVICE", None)  # or every worker would hang on the runner's helper
        if self.gpus:
            environment["CUDA_VISIBLE_DEVICES"] = self.gpus[slot % len(self.gpus)]
        answers, answer = self.context.Pipe(duplex=False)
        arguments = (config.as_dict(), self.runs / config.name, self.tracking, environment, answer)
        process = self.context.Process(target=_work, args=arguments)
        process.start()
        answer.close()
        self.workers.append(_Worker(config, slot, process, answers))

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        ready = connection.wait([worker.answers for worker in self.workers], seconds)
        return [(w.config, self._collect(w)) for w in list(self.workers) if w.answers in ready]

    def close(self) -> None:
        for worker in list(self.workers):
            worker.process.kill()
            self._collect(worker)

    def _collect(self, worker: _Worker) -> RunStatus:
        self.workers.remove(worker)
        try:
            status: RunStatus | None = worker.answers.recv()
        except EOFError:
            status = None
        worker.answers.close()
        worker.process.join()
        return status or RunStatus(
            "failed",
            f"Its process died with code {worker.process.exitcode}. If memory ran out, lower "
            "--jobs or raise --trainer.accumulate_grad_batches.",
        )


def _start_fork_server() -> None:
    """Have it inherit an ignored Ctrl-C, or one during its imports would print a traceback."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, handler)


def _visible_gpus() -> list[str]:
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    count = usable_gpus()
    return listed.split(",")[:count] if listed else [str(gpu) for gpu in range(count)]


def _work(
    settings: Settings, folder: Path, tracking: Tracking, environment: dict[str, str], answer: Any
) -> None:
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the runner's to handle
    if REQUEUE_SIGNAL:
        signal.signal(REQUEUE_SIGNAL, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_runner, daemon=True).start()
    answer.send(make_run(settings, folder, tracking))


def _end_with_the_runner() -> None:
    """A runner killed outright must leave no run behind that holds its folder."""
    if runner := multiprocessing.parent_process():
        runner.join()
        os._exit(1)
