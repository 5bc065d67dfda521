"""Runs on a Ray cluster. No folder is shared: files travel through Ray, in both directions."""

import logging
import os
import tempfile
from contextlib import ExitStack, chdir, suppress
from dataclasses import dataclass, field, replace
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
from tsbench.sweep.executor import RunStatus, attempt
from tsbench.sweep.worker import make_run

Files = dict[str, bytes]

_ATTEMPTS = 3
# The first decides which datasets a mixture counts as at hand, and so the name of a run.
_PASSED_ON = ("TSBENCH_OFFLINE", "TSBENCH_CODE_TOKEN", "TSBENCH_KERNELS", "TSBENCH_WANDB_WAIT")


@dataclass
class _Task:
    config: Config
    claim: ExitStack = field(default_factory=ExitStack)
    attempts: int = 0


class RayCluster:
    """One job per GPU of the cluster, or without GPUs one per core.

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
        self.tasks: dict[Any, _Task] = {}
        self.ended: list[tuple[Config, RunStatus]] = []
        self.uploads: dict[Path, Any] = {}

    @property
    def slots(self) -> int:
        resources = _resources()
        return self.jobs or int(resources.get("GPU") or resources.get("CPU") or 1)

    def start(self, config: Config) -> None:
        task = _Task(config)

        def begin() -> None:
            task.claim.enter_context(self._folder(config).claimed(config))
            self._submit(task)

        if (status := attempt(begin)).state != "finished":
            task.claim.close()
            self.ended.append((config, status))

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        done = ray.wait(list(self.tasks), timeout=seconds)[0] if self.tasks else []
        self._receive_epochs()
        for reference in done:
            self._finish(self.tasks.pop(reference), reference)
        ended, self.ended = self.ended, []
        return ended

    def close(self) -> None:
        try:
            for reference in self.tasks:
                ray.cancel(reference, force=True)
            self._receive_epochs()
        finally:
            for task in self.tasks.values():
                task.claim.close()
            ray.shutdown()

    def _folder(self, config: Config) -> RunFolder:
        return RunFolder(self.runs / config.name)

    def _submit(self, task: _Task) -> None:
        config = task.config
        task.attempts += 1
        index = RunIndex(self.runs)
        run_files = {run.name: _read_folder(index.folder(run).path) for run in config.lineage}
        data_files = {name: self._upload(path) for name, path in _data_files(config).items()}
        options: dict[str, Any] = {"num_cpus": 1, "max_retries": 0}
        if _resources().get("GPU"):
            # A worker that has used a GPU stays bound to it, so each makes one run only.
            options |= {"num_gpus": 1, "max_calls": 1}
        remote: Any = ray.remote(**options)
        arguments = (_portable(config).as_dict(), config.name, run_files, data_files, self.tracking)
        environment = {name: os.environ.get(name, "") for name in _PASSED_ON}
        environment |= self.tracking.environment()
        self.tasks[remote(_work).remote(*arguments, environment, self.epochs)] = task

    def _upload(self, path: Path) -> Any:
        if path not in self.uploads:
            self.uploads[path] = ray.put(path.read_bytes())
        return self.uploads[path]

    def _receive_epochs(self) -> None:
        for name, files in self.epochs.get_nowait_batch(self.epochs.size()):
            with suppress(OSError):  # only a shortcut is lost; the final write reports a full disk
                _write_folder(self.runs / name, files)

    def _finish(self, task: _Task, reference: Any) -> None:
        try:
            status, files = ray.get(reference)
        except RayError as error:
            status, files = RunStatus("failed", f"Its worker was lost: {type(error).__name__}."), {}
            if (
                task.attempts < _ATTEMPTS
                and attempt(lambda: self._submit(task)).state == "finished"
            ):
                return
        stored = attempt(lambda: _write_folder(self._folder(task.config).path, files))
        task.claim.close()
        self.ended.append((task.config, status if stored.state == "finished" else stored))


def _resources() -> dict[str, float]:
    cluster: Any = ray
    return dict(cluster.cluster_resources())


def _data_files(config: Config) -> dict[str, Path]:
    """Every file that the run reads, by its place under a dataset folder."""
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

        return make_run(settings, runs / name, tracking, send_epoch), _read_folder(runs / name)


def _portable(config: Config) -> Config:
    """The config with any user's file at the place where a worker puts its copy."""
    moved = {"path": f"data/{config.make_data().digest()}"} if "path" in config.data_args else {}
    pretrain = config.pretrain and _portable(config.pretrain)
    return replace(config, data_args=config.data_args | moved, pretrain=pretrain)
