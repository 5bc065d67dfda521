"""Working through a plan: cheap runs first, within a budget, with progress on standard error."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from tsbench.config.config import Config
from tsbench.console import notice, stderr
from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.runs.folder import RunFolder
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import Executor, RunStatus
from tsbench.sweep.plan import Job
from tsbench.sweep.pool import ProcessPool

FollowUp = Callable[[Config], list[Job]]

_POLL_SECONDS = 0.5
_BUSY_RETRY_SECONDS = 3.0


@dataclass(frozen=True)
class ExecutorOptions:
    """Who makes the runs: `jobs` at a time, here or on the Ray cluster at the address `ray`."""

    jobs: int | None = None
    ray: str | None = None
    tracking: Tracking = field(default_factory=Tracking)

    @contextmanager
    def executor(self, runs: Path) -> Iterator[Executor]:
        """An executor that writes to `runs`."""
        executor: Executor
        if self.ray is None:
            executor = ProcessPool(runs, self.tracking, self.jobs)
        else:
            try:
                from tsbench.sweep.cluster import RayCluster
            except ImportError as error:
                raise TsbenchError("--ray needs the `ray` extra: pip install '.[ray]'.") from error
            executor = RayCluster(runs, self.tracking, self.jobs, self.ray)
        with closing(executor), redirect_stdout(sys.stderr):  # Ray prints its news
            yield executor


def sweep(
    jobs: list[Job],
    runs: Path,
    executor: Executor,
    deadline: float = math.inf,
    follow_up: FollowUp | None = None,
) -> dict[str, str]:
    """Make the runs until `deadline`, on the monotonic clock. Return why any failed, by run id.

    `follow_up` gives the jobs that a finished run makes possible. They go first.
    """
    backlog = _Backlog(jobs)
    columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=stderr, disable=not stderr.is_terminal) as bar:
        task = bar.add_task(f"0/{len(jobs)} runs", total=backlog.seconds)
        while backlog.open:
            if time.monotonic() >= deadline:
                notice("The budget is spent. Repeat the command to go on.")
                break
            while len(backlog.running) < executor.slots and (job := backlog.next()):
                executor.start(job.config)
            for config, status in executor.wait(_POLL_SECONDS):
                for job, reason in backlog.end(config.id, status):
                    if follow_up and not reason:
                        backlog.put_first(follow_up(job.config))
                    done = f"{len(backlog.waiting) - backlog.open}/{len(backlog.waiting)}"
                    bar.update(
                        task,
                        advance=job.seconds,
                        total=backlog.seconds,
                        description=f"{done} runs",
                    )
                    state = f"failed: {reason.splitlines()[0]}" if reason else "finished"
                    notice(f"[{done}] {job.config.name} {state}")
                    if reason:
                        with suppress(OSError):  # a full disk may be the very reason
                            write_text(RunFolder(runs / job.config.name).error, reason + "\n")
    return backlog.failures


class _Backlog:
    """Hands out jobs in order, each once the job that it builds on has finished."""

    def __init__(self, jobs: list[Job]) -> None:
        self.open, self.seconds = len(jobs), sum(job.seconds for job in jobs)
        self.running: dict[str, Job] = {}
        self.failures: dict[str, str] = {}
        self.ready: deque[Job] = deque()
        self.busy: deque[tuple[float, Job]] = deque()
        self.waiting: dict[str, list[Job]] = {job.config.id: [] for job in jobs}
        for job in jobs:
            before = job.config.prerequisite
            self.waiting.get(before.id if before else "", self.ready).append(job)

    def put_first(self, jobs: list[Job]) -> None:
        for job in reversed(jobs):
            if job.config.id not in self.waiting:
                self.open, self.seconds = self.open + 1, self.seconds + job.seconds
                self.waiting[job.config.id] = []
                self.ready.appendleft(job)

    def next(self) -> Job | None:
        if self.ready:
            job = self.ready.popleft()
        elif self.busy and self.busy[0][0] <= time.monotonic():
            job = self.busy.popleft()[1]
        else:
            return None
        self.running[job.config.id] = job
        return job

    def end(self, run_id: str, status: RunStatus) -> Iterator[tuple[Job, str]]:
        """The jobs that this run's end settles, with the reason for each that failed."""
        job = self.running.pop(run_id)
        if status.state == "busy":
            self.busy.append((time.monotonic() + _BUSY_RETRY_SECONDS, job))
        elif status.state == "finished":
            self.open -= 1
            self.ready.extendleft(reversed(self.waiting[run_id]))
            yield job, ""
        else:
            yield from self._fail(job, status.reason or "no reason given")

    def _fail(self, job: Job, reason: str) -> Iterator[tuple[Job, str]]:
        self.open -= 1
        self.failures[job.config.id] = reason
        yield job, reason
        for later in self.waiting[job.config.id]:
            yield from self._fail(later, f"It builds on {job.config.name}, which failed.")
