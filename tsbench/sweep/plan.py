"""Which runs are still to be made, and in what order."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from tsbench.config.config import Config
from tsbench.errors import TsbenchError
from tsbench.runs.folder import RunIndex
from tsbench.runs.trainers import make_trainer
from tsbench.sweep import cost


@dataclass(frozen=True)
class Job:
    """A run to make, and its estimated seconds on one core."""

    config: Config
    seconds: float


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
        """Estimated seconds on one core."""
        return sum(job.seconds for job in self.jobs)

    def describe(self, slots: int) -> str:
        """How many runs are needed, and roughly how long they take with so many at once."""
        text = f"Runs: {len(self.jobs)} to make, {self.finished} finished"
        text += f", {len(self.blocked)} impossible here." if self.blocked else "."
        if not self.jobs:
            return text
        together = in_words(max(self.seconds / slots, *(job.seconds for job in self.jobs)))
        cores = "1 CPU core" if slots == 1 else f"{slots} CPU cores"
        return f"{text} Roughly {together} on {cores}; less on GPUs."


def in_words(seconds: float) -> str:
    """A duration, no more exact than an estimate deserves."""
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
            seconds = cost.seconds(config)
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
