"""Runs on this machine, in worker processes, so that a crash or a kill costs only one run."""

import os
from functools import cached_property
from multiprocessing import connection
from pathlib import Path
from typing import Any

from tsbench import kernels
from tsbench.config.config import Config
from tsbench.runs.devices import usable_gpus
from tsbench.runs.process import cores
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import Hardware, RunStatus, device_of
from tsbench.sweep.memory import CONTEXT_BYTES
from tsbench.sweep.packing import Packer, Placement
from tsbench.sweep.processes import WorkerProcess, start_context
from tsbench.sweep.speed import Speed, measure
from tsbench.sweep.worker import UNKNOWN_GPU, inspect_gpu, make_run, may_share_worker


class _Worker(WorkerProcess):
    def __init__(self, context: Any, gpus: list[str], gpu: int | None, tracking: Tracking) -> None:
        super().__init__(context, {} if gpu is None else {"CUDA_VISIBLE_DEVICES": gpus[gpu]})
        self.gpu, self.wandb_mode = gpu, tracking.mode


class ProcessPool:
    """Makes one run per core at once, or `jobs` of them, as far as the GPUs' memory allows."""

    def __init__(self, runs: Path, tracking: Tracking, jobs: int | None = None) -> None:
        self.runs, self.tracking, self.jobs = runs, tracking, jobs
        self.gpus = _visible_gpus()
        self.slots = jobs or max(cores(), len(self.gpus))
        self.context = start_context()
        self.packer = Packer()
        self.busy: dict[_Worker, Placement] = {}
        self.idle: list[_Worker] = []

    def hardware(self, config: Config) -> Hardware:
        if (device := self._prepare(config)) == "cuda":
            return Hardware(self.slots, len(self.gpus), self._inspected[0][1])
        return Hardware(self.slots, int(device != "cpu"), measure(device))

    def start(self, config: Config) -> None:
        if (device := self._prepare(config)) == "cpu":
            kernels.current()  # one build for all workers, by a process whose notices are seen
        self.packer.add(config, device == "cuda", self.slots)
        self._launch()

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        self._launch()
        ready, ended = connection.wait([worker.pipe for worker in self.busy], seconds), []
        for worker in [worker for worker in self.busy if worker.pipe in ready]:
            run, status = self._collect(worker)
            if self.packer.settle(run, status):
                ended.append((run.config, status))
        return ended

    def close(self) -> None:
        for worker in [*self.busy, *self.idle]:
            worker.kill()
        self.busy, self.idle = {}, []

    def _prepare(self, config: Config) -> str:
        """Return the type of the run's device, once it is known how much that can take."""
        device = device_of(config, len(self.gpus))
        if device == "cuda":
            self.packer.capacities = [free for free, _ in self._inspected]
        elif device == "mps":
            self.slots = self.jobs or 1  # a Mac has one GPU, and its memory is not counted
        return device

    @cached_property
    def _inspected(self) -> list[tuple[float, Speed]]:
        """Ask a worker on each GPU, since a CUDA context here would take memory from the runs."""
        workers = [self._new_worker(gpu) for gpu in range(len(self.gpus))]
        self.idle += workers
        for worker in workers:
            worker.call(inspect_gpu)
        answers = [worker.answer() for worker in workers]
        for worker, answer in zip(workers, answers, strict=True):
            if not answer:
                self._retire(worker)
        return [answer or UNKNOWN_GPU for answer in answers]

    def _launch(self) -> None:
        for run in self.packer.admit():
            self.busy[worker := self._worker_for(run)] = run
            settings, folder = run.config.as_dict(), self.runs / run.config.name
            worker.call(make_run, settings, folder, self.tracking, run.alone)

    def _worker_for(self, run: Placement) -> _Worker:
        for worker in list(self.idle):
            # After trouble with W&B's server, a worker may still be waiting for it.
            if worker.wandb_mode != self.tracking.mode or not worker.process.is_alive():
                self._retire(worker)
        idle = [worker for worker in self.idle if worker.gpu == run.gpu]
        reused = idle.pop() if idle and may_share_worker(run.config) else None
        # An idle worker still holds its CUDA context.
        while idle and (run.alone or len(idle) * CONTEXT_BYTES > self.packer.room(run.gpu)):
            self._retire(idle.pop())
        if reused:
            self.idle.remove(reused)
        return reused or self._new_worker(run.gpu)

    def _new_worker(self, gpu: int | None) -> _Worker:
        return _Worker(self.context, self.gpus, gpu, self.tracking)

    def _retire(self, worker: _Worker) -> None:
        self.idle.remove(worker)
        worker.close()

    def _collect(self, worker: _Worker) -> tuple[Placement, RunStatus]:
        status: RunStatus | None = worker.answer()
        run = self.busy.pop(worker)
        self.idle.append(worker)
        # A failure may have spoilt the process: after most of its errors, CUDA stays unusable.
        if not status or status.state == "failed" or not may_share_worker(run.config):
            self._retire(worker)
        return run, status or RunStatus(
            "failed",
            f"Its process died with code {worker.process.exitcode}. If memory ran out, lower "
            "--jobs or raise --trainer.accumulate_grad_batches.",
        )


def _visible_gpus() -> list[str]:
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    count = usable_gpus()
    return listed.split(",")[:count] if listed else [str(gpu) for gpu in range(count)]
