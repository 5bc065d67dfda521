"""Runs on a Ray cluster. No folder is shared: files travel through Ray, in both directions."""

import logging
import math
import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, chdir, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.queue import Queue
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from tsbench.config.config import Config
from tsbench.config.settings import Settings
from tsbench.data.backbones import Backbone
from tsbench.errors import TsbenchError
from tsbench.files import write_bytes
from tsbench.models import Chronos
from tsbench.models.baselines.pretrained import Pretrained
from tsbench.runs.folder import RunFolder, RunIndex
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import Hardware, RunStatus, attempt, device_of
from tsbench.sweep.packing import Packer, Placement
from tsbench.sweep.speed import REFERENCE_CORE, Speed, measure
from tsbench.sweep.worker import UNKNOWN_GPU, inspect_gpu, make_run, may_share_worker

Files = dict[str, bytes]

_ATTEMPTS = 3
_INSPECTION_SECONDS = 120  # other jobs may hold the whole cluster
_SHARE_UNITS = 10_000  # Ray counts a GPU in so many parts
# The first decides which datasets a mixture counts as at hand, and so the name of a run.
_PASSED_ON = ("TSBENCH_OFFLINE", "TSBENCH_CODE_TOKEN", "TSBENCH_KERNELS", "TSBENCH_WANDB_WAIT")


class _Actor:
    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments)


class _Worker:
    """Holds a core and a `share` of a GPU. It is an actor, since a process cannot change GPU."""

    def __init__(self, share: float, tracking: Tracking) -> None:
        self.share, self.wandb_mode = share, tracking.mode
        remote: Any = ray.remote(_Actor)
        self.actor = remote.options(num_cpus=1, num_gpus=share).remote()
        self.placed = self.actor.call.remote(os.getpid)  # ready once Ray has found it a place

    def close(self) -> None:
        ray.kill(self.actor)


@dataclass
class _Task:
    run: Placement
    claim: ExitStack = field(default_factory=ExitStack)
    attempts: int = 0


class RayCluster:
    """Makes one run per core of the cluster at once, as far as the GPUs' memory allows.

    The runner holds each run's folder and receives every epoch's checkpoint, so a run whose
    worker is lost goes on from its last epoch on another.

    Args:
        address: Ray's address of the cluster; `local` starts one on this machine.
    """

    def __init__(self, runs: Path, tracking: Tracking, jobs: int | None, address: str) -> None:
        self.runs, self.tracking, self.jobs = runs, tracking, jobs
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        local: dict[str, Any] = {}
        if address == "local":
            local["include_dashboard"] = False
            # Ray lowers its workers' priority so far that any other busy program starves them.
            os.environ.setdefault("RAY_worker_niceness", "0")
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **local)
        except (ConnectionError, ValueError) as error:
            raise TsbenchError(f"No Ray cluster answers at {address!r}: {error}") from error
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        self.epochs = Queue(actor_options={"num_cpus": 0, "scheduling_strategy": here})
        self.packer = Packer()
        self.tasks: dict[Any, tuple[_Task, _Worker]] = {}
        self.idle: list[_Worker] = []
        self.ended: list[tuple[Config, RunStatus]] = []
        self.uploads: dict[Path, Any] = {}

    @property
    def slots(self) -> int:
        return self.jobs or int(_resources().get("CPU") or 1)

    def hardware(self, config: Config) -> Hardware:
        if device_of(config, gpus := _gpus()) == "cuda":
            return Hardware(self.slots, gpus, self._inspected[1])
        return Hardware(self.slots, 0, self._ask(0, measure, "cpu") or REFERENCE_CORE)

    def start(self, config: Config) -> None:
        if on_gpu := device_of(config, gpus := _gpus()) == "cuda":
            # A cluster may grow. The list never shrinks, since runs may hold any of its places.
            self.packer.capacities = [self._inspected[0]] * max(gpus, len(self.packer.capacities))
        self.packer.add(config, on_gpu, self.slots)
        self._launch()

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        self._launch()
        placed = [worker.placed for _, worker in self.tasks.values()]
        if placed and ray.wait(placed, num_returns=len(placed), timeout=0)[1]:
            self._retire_idle()  # they may hold what a new worker is waiting for
        done = ray.wait(list(self.tasks), timeout=seconds)[0] if self.tasks else []
        self._receive_epochs()
        for reference in done:
            self._finish(*self.tasks.pop(reference), reference)
        ended, self.ended = self.ended, []
        return ended

    def close(self) -> None:
        try:
            for _, worker in self.tasks.values():
                worker.close()
            self._receive_epochs()
        finally:
            for task, _ in self.tasks.values():
                task.claim.close()
            ray.shutdown()

    @cached_property
    def _inspected(self) -> tuple[float, Speed]:
        """Return the free bytes and the speed of one GPU, which stands for all."""
        return self._ask(self._share(math.inf), inspect_gpu) or UNKNOWN_GPU

    def _ask(self, share: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return what a function gives on a worker, which is then kept for runs; or else None."""
        worker, answer = _Worker(share, self.tracking), None
        with suppress(RayError):
            call = worker.actor.call.remote(function, *arguments)
            answer = ray.get(call, timeout=_INSPECTION_SECONDS)
        if answer:
            self.idle.append(worker)
        else:
            worker.close()
        return answer

    def _share(self, fitting: float) -> float:
        """Return the share of a GPU to ask Ray for, if so many runs fit its memory.

        It is no smaller than it takes to fill the slots, or Ray would crowd the runs on one GPU.
        """
        runs = max(1, int(min(fitting, math.ceil(self.slots / max(1, _gpus())))))
        return (_SHARE_UNITS // runs) / _SHARE_UNITS

    def _folder(self, config: Config) -> RunFolder:
        return RunFolder(self.runs / config.name)

    def _launch(self) -> None:
        for run in self.packer.admit():
            task = _Task(run)
            if (status := attempt(partial(self._begin, task))).state != "finished":
                self._end(task, status)

    def _begin(self, task: _Task) -> None:
        task.claim.enter_context(self._folder(task.run.config).claimed(task.run.config))
        self._submit(task)

    def _submit(self, task: _Task) -> None:
        config = task.run.config
        task.attempts += 1
        index = RunIndex(self.runs)
        run_files = {run.name: _read_folder(index.folder(run).path) for run in config.lineage}
        data_files = {name: self._upload(path) for name, path in _data_files(config).items()}
        arguments = (_portable(config).as_dict(), config.name, run_files, data_files, self.tracking)
        environment = {name: os.environ.get(name, "") for name in _PASSED_ON}
        environment |= self.tracking.environment()
        worker = self._worker_for(task.run)
        call = worker.actor.call.remote(_work, *arguments, task.run.alone, environment, self.epochs)
        self.tasks[call] = task, worker

    def _worker_for(self, run: Placement) -> _Worker:
        share = 0.0
        if run.need is not None:
            share = self._share(1 if run.alone else self._inspected[0] / run.need)
        for worker in self.idle if may_share_worker(run.config) else []:
            if (worker.share, worker.wandb_mode) == (share, self.tracking.mode):
                self.idle.remove(worker)
                return worker
        return _Worker(share, self.tracking)

    def _retire_idle(self) -> None:
        while self.idle:
            self.idle.pop().close()

    def _upload(self, path: Path) -> Any:
        if path not in self.uploads:
            self.uploads[path] = ray.put(path.read_bytes())
        return self.uploads[path]

    def _receive_epochs(self) -> None:
        for name, files in self.epochs.get_nowait_batch(self.epochs.size()):
            with suppress(OSError):  # only a shortcut is lost; the final write reports a full disk
                _write_folder(self.runs / name, files)

    def _finish(self, task: _Task, worker: _Worker, reference: Any) -> None:
        try:
            status, files = ray.get(reference)
        except RayError as error:
            worker.close()
            status, files = RunStatus("failed", f"Its worker was lost: {type(error).__name__}."), {}
            if (
                task.attempts < _ATTEMPTS
                and attempt(lambda: self._submit(task)).state == "finished"
            ):
                return
        if status.state != "failed" and may_share_worker(task.run.config):
            self.idle.append(worker)
        else:
            worker.close()
        stored = attempt(lambda: _write_folder(self._folder(task.run.config).path, files))
        self._end(task, status if stored.state == "finished" else stored)

    def _end(self, task: _Task, status: RunStatus) -> None:
        task.claim.close()
        if self.packer.settle(task.run, status):
            self.ended.append((task.run.config, status))


def _gpus() -> int:
    return int(_resources().get("GPU", 0))


def _resources() -> dict[str, float]:
    cluster: Any = ray
    return dict(cluster.cluster_resources())


def _data_files(config: Config) -> dict[str, Path]:
    """Return every file that the run reads, by its place under a dataset folder."""
    if config.pretrained:
        raise TsbenchError("Ray does not ship --pretrained files. Use `pretrain` settings instead.")
    files = config.make_data().files() | config.make_test_data().files()
    if issubclass(config.model, Pretrained | Chronos):
        files |= Backbone(config.model_args["backbone"]).files()
    return files | (_data_files(config.pretrain) if config.pretrain else {})


def _read_folder(folder: Path) -> Files:
    files = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in files
        if not path.name.startswith(".")
    }


def _write_folder(folder: Path, files: Files) -> None:
    for name in sorted(files, key=lambda name: name == "result.json"):  # the record goes last
        write_bytes(folder / name, files[name])


def _work(
    settings: Settings,
    name: str,
    run_files: dict[str, Files],
    data_files: dict[str, Any],
    tracking: Tracking,
    alone: bool,
    environment: dict[str, str],
    epochs: Queue,
) -> tuple[RunStatus, Files]:
    with tempfile.TemporaryDirectory(prefix="tsbench-") as scratch, chdir(scratch):
        runs, data = Path(scratch, "runs"), Path(scratch, "data")
        _write_folder(data, {place: ray.get(content) for place, content in data_files.items()})
        for run, files in run_files.items():
            _write_folder(runs / run, files)
        os.environ |= environment | {"TSBENCH_DATA": str(data)}

        def send_epoch(_: object) -> None:
            epochs.put((name, _read_folder(runs / name)))

        status = make_run(settings, runs / name, tracking, alone, send_epoch)
        return status, _read_folder(runs / name)


def _portable(config: Config) -> Config:
    """Return the config with any user's file at the place where a worker puts its copy."""
    moved = {"path": f"data/{config.make_data().digest()}"} if "path" in config.data_args else {}
    pretrain = config.pretrain and _portable(config.pretrain)
    return replace(config, data_args=config.data_args | moved, pretrain=pretrain)
