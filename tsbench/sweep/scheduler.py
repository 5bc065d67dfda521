"""Working through a plan: cheap runs first, within a budget, with progress on standard error."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from tsbench.config.config import Config
from tsbench.console import notice, stderr, stdout_for_results
from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.runs.folder import RunFolder
from tsbench.runs.slurm import requeue_on_signal
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import Executor, InProcess, RunStatus, attempt
from tsbench.sweep.plan import Job, Plan
from tsbench.sweep.pool import ProcessPool

FollowUp = Callable[[Config], list[Job]]

_POLL_SECONDS = 0.5
_BUSY_RETRY_SECONDS = 3.0


@dataclass(frozen=True)
class ExecutorOptions:
    """Who makes the runs: `jobs` at a time, here or on the Ray cluster at the address `ray`.

    With `in_process` they are made one by one in this very process, as a notebook's class needs.
    """

    jobs: int | None = None
    ray: str | None = None
    tracking: Tracking = field(default_factory=Tracking)
    in_process: bool = False

    @contextmanager
    def executor(self, runs: Path) -> Iterator[Executor]:
        """Yield an executor that writes to `runs`."""
        executor: Executor
        if self.in_process:
            executor = InProcess(runs, self.tracking)
        elif self.ray is None:
            executor = ProcessPool(runs, self.tracking, self.jobs)
        else:
            try:
                from tsbench.sweep.cluster import RayCluster
            except ImportError as error:
                raise TsbenchError("--ray needs the `ray` extra: pip install '.[ray]'.") from error
            executor = RayCluster(runs, self.tracking, self.jobs, self.ray)
        with closing(executor), stdout_for_results():  # Ray prints its news
            yield executor


def run_plan(
    plan: Plan,
    runs: Path,
    execution: ExecutorOptions,
    deadline: float,
    follow_up: FollowUp | None = None,
) -> dict[str, str]:
    """Announce a plan and work through it. Return why any run failed, by run id."""
    if not plan.jobs:
        notice(plan.describe(1))
        return {}
    with execution.executor(runs) as executor:
        notice(plan.describe(*executor.hardware(plan.jobs[0].config)))
        return sweep(plan.jobs, runs, executor, deadline, follow_up)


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
    backlog, not_fetched = _Backlog(jobs), _fetch_datasets(jobs)
    columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=stderr, disable=not stderr.is_terminal)
    with requeue_on_signal(), bar:
        task = bar.add_task(f"0/{len(jobs)} runs", total=backlog.seconds)
        while backlog.open:
            if time.monotonic() >= deadline:
                notice("The budget is spent. Repeat the command to go on.")
                break
            ended = []
            while len(backlog.running) < executor.slots and (job := backlog.next()):
                if cause := not_fetched.get(job.config.id):
                    ended.append((job.config, RunStatus("failed", cause)))
                else:
                    executor.start(job.config)
            for config, status in ended or executor.wait(_POLL_SECONDS):
                executor.tracking.notice_trouble(runs / config.name)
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


def _fetch_datasets(jobs: list[Job]) -> dict[str, str]:
    """Download each dataset once, here, where progress is seen. Return the runs left without."""
    causes: dict[tuple[type, type, str], str] = {}
    not_fetched = {}
    for config in (job.config for job in jobs):
        data, test_data = config.make_data(), config.make_test_data()
        key = type(data), type(test_data), str(config.data_args.get("datasets"))
        if key not in causes:
            causes[key] = attempt(data.files).reason or attempt(test_data.files).reason
        if causes[key]:
            not_fetched[config.id] = causes[key]
    return not_fetched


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
        """Yield the jobs that this run's end settles, with the reason for each that failed."""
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
