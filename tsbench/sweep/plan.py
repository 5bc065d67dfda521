"""Plans which runs are still to be made, and in what order."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from tsbench.config.config import Config
from tsbench.errors import TsbenchError
from tsbench.runs.folder import RunIndex
from tsbench.runs.trainers import make_trainer
from tsbench.sweep import estimates
from tsbench.sweep.speed import REFERENCE_CORE, Speed


@dataclass(frozen=True)
class Job:
    """A run to make, and its estimated seconds on the reference core, which order the jobs."""

    config: Config
    seconds: float

    def seconds_at(self, speed: Speed) -> float:
        """Return the estimated seconds on a device of that speed."""
        if speed.is_gpu:
            return estimates.seconds(self.config, speed)
        return self.seconds / speed.times(REFERENCE_CORE)


@dataclass
class Plan:
    """The work for a folder of runs.

    Attributes:
        jobs: The cheapest first, each after the one that it builds on.
        finished: How many of the wanted runs are there already.
        blocked: By run id, why a run cannot be made here.
    """

    jobs: list[Job] = field(default_factory=list)
    finished: int = 0
    blocked: dict[str, str] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        """Return the estimated seconds of all the jobs on the reference core."""
        return sum(job.seconds for job in self.jobs)

    def describe(self, slots: int, gpus: int = 0, speed: Speed = REFERENCE_CORE) -> str:
        """Say how many runs are needed, and roughly how long they take with so many at once."""
        text = f"Runs: {len(self.jobs)} to make, {self.finished} finished"
        text += f", {len(self.blocked)} impossible here." if self.blocked else "."
        if not self.jobs:
            return text
        shared = speed.shared_by(max(1, slots / gpus)) if gpus else speed
        evenly = sum(job.seconds_at(shared) for job in self.jobs) / slots
        together = in_words(max(evenly, *(job.seconds_at(speed) for job in self.jobs)))
        if not gpus:
            return f"{text} Roughly {together} on {_counted(slots, 'CPU core')}; less on GPUs."
        at_once = _counted(slots, "run")
        return f"{text} Roughly {together} on {_counted(gpus, 'GPU')}, up to {at_once} at once."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def in_words(seconds: float) -> str:
    """Write a duration in round days, hours, minutes or seconds."""
    for name, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{max(2, round(seconds))} seconds"


def make_plan(configs: Iterable[Config], runs: Path, shard: tuple[int, int] = (0, 1)) -> Plan:
    """Plan the configs, or shard `i` of `n` of them, with whatever they build on."""
    plan, index = Plan(), RunIndex(runs)
    jobs: dict[str, Job] = {}
    ready_after: dict[str, float] = {}  # a job's seconds, with those of its prerequisites

    def add(config: Config) -> float:
        if config.id not in jobs and not index.finished(config):
            seconds = estimates.seconds(config)
            before = add(config.prerequisite) if config.prerequisite else 0.0
            jobs[config.id], ready_after[config.id] = Job(config, seconds), before + seconds
        return ready_after.get(config.id, 0.0)

    for config in _shard({config.id: config for config in configs}.values(), *shard):
        try:
            if index.finished(config) or index.finished_in_parts(config):
                plan.finished += 1
            elif reason := config.unavailable_reason():
                plan.blocked[config.id] = reason
            else:
                add(config)
        except TsbenchError as error:
            plan.blocked[config.id] = str(error)
    plan.jobs = sorted(jobs.values(), key=lambda job: ready_after[job.config.id])
    if plan.jobs:
        _require_one_device(plan.jobs[0].config)
    return plan


def _shard(configs: Iterable[Config], number: int, count: int) -> list[Config]:
    """Deal the runs out in turn. Those that build on one run stay together, so none is repeated."""
    families: dict[str, list[Config]] = {}
    for config in configs:
        families.setdefault(config.lineage[-1].id, []).append(config)
    return [
        config for family in list(families.values())[number % count :: count] for config in family
    ]


def _require_one_device(config: Config) -> None:
    if make_trainer(config).world_size > 1:
        raise TsbenchError("A sweep gives each run one device. Use --jobs, not --trainer.devices.")
