"""The fair leaderboard: every model under one protocol. docs/leaderboard.md has the method."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from tsbench.bench.cells import FitCommand, Selection, pick
from tsbench.bench.names import model_title
from tsbench.bench.results import Value
from tsbench.bench.significance import Comparison, compare_all, ranks_of
from tsbench.bench.specs import FAIR, HORIZONS
from tsbench.bench.store import UNTRIED, LookUp, RecordSet, Store
from tsbench.config import registry
from tsbench.config.config import Config
from tsbench.config.settings import Settings, read_yaml, select
from tsbench.errors import TsbenchError
from tsbench.files import SHIPPED
from tsbench.runs.record import Record, leak_among, warnings_among
from tsbench.runs.same_test import difference, most_common

if TYPE_CHECKING:
    from tsbench.sweep.plan import Job, Plan

NAME = FAIR
BASELINE = "seasonal_naive"


@cache
def protocol() -> Settings:
    """The datasets, look-backs, seeds and settings that all models share."""
    return read_yaml(SHIPPED / "benchmarks" / "tables" / f"{NAME}.yaml")


@dataclass(frozen=True, eq=False)
class Entry:
    """One model on one dataset and horizon: a run at each look-back, then the best one repeated."""

    label: str
    model: str
    dataset: str
    horizon: int
    flags: Settings
    seeds: Sequence[int]
    configs: Sequence[str] = ()

    @property
    def name(self) -> str:
        """The label, with the model as commands name it."""
        return self.label.replace(model_title(self.model), self.model, 1)

    @property
    def lookbacks(self) -> list[int]:
        """Those on offer."""
        return list(select(protocol()["lookbacks"], self.dataset, None))

    @cached_property
    def trials(self) -> list[FitCommand]:
        """The first seed at each look-back on offer."""
        flags = {"model": self.model, "data": self.dataset, "data.horizon": self.horizon}
        common = protocol()["set"] | self.flags | {"seed_everything": self.seeds[0]}
        configs = [*protocol()["configs"].get(self.model, ()), *self.configs]
        return [
            FitCommand(configs, flags | {"data.lookback": lookback} | common).adapted()
            for lookback in self.lookbacks
        ]

    def finals(self, trials: Mapping[FitCommand, Record]) -> list[FitCommand]:
        """Every seed at the look-back that won on validation. A closed form needs only one."""
        best = min(trials, key=lambda run: trials[run].validation)
        later = self.seeds[1:] if trials[best].epochs else []
        return [
            best,
            *(FitCommand(best.configs, best.flags | {"seed_everything": s}) for s in later),
        ]

    def repeats(self, trials: Mapping[FitCommand, Record]) -> list[FitCommand]:
        """The further seeds, or none until every trial has its record."""
        return self.finals(trials)[1:] if len(trials) == len(self.trials) else []

    def found(self, look_up: LookUp) -> RecordSet:
        """The records of the final runs."""
        trials = look_up(self.trials)
        return look_up(self.finals(trials.records)) if trials.records else trials


@dataclass(frozen=True)
class Standing:
    """A finished entry among the others.

    Attributes:
        rank: None if it has another test.
        skill: 1 − MSE / seasonal naive's MSE.
        comparison: How it compares with the other ranked models.
        other_test: How its test differs from the board's, if it does.
    """

    entry: Entry
    found: RecordSet
    rank: int | None = None
    skill: float | None = None
    comparison: Comparison | None = None
    other_test: str = ""

    @property
    def records(self) -> list[Record]:
        """One for each seed."""
        return list(self.found.records.values())

    @property
    def is_pretrained(self) -> bool:
        """Whether the model started from weights that were learnt on other data."""
        return "backbone" in self.records[0].model_inputs

    @property
    def gpu_mark(self) -> str:
        """What follows its seconds if a GPU made any of its runs, so that none reads them amiss."""
        return " (GPU)" if any(record.is_on_a_gpu for record in self.records) else ""

    @property
    def leak(self) -> str | None:
        """How the model may have seen what it was scored on, if so."""
        return leak_among(self.records)

    @property
    def warnings(self) -> list[str]:
        """What the runs have to say about their scores."""
        return warnings_among(self.records)

    def value(self, field: str) -> Value:
        """A field of the records, over the seeds."""
        return Value.of([getattr(record, field) for record in self.records])


@dataclass(frozen=True)
class Board:
    """One dataset and horizon: the standings by rank, and why the other entries have none."""

    dataset: str
    horizon: int
    standings: list[Standing]
    missing: dict[Entry, str]

    @property
    def ranked(self) -> list[Standing]:
        """The standings that share the board's test."""
        return [standing for standing in self.standings if not standing.other_test]


class Leaderboard:
    """The selected entries against one folder of runs.

    Args:
        selection: Which ones. Seasonal naive always takes part.
        runs: The folder.
        sam: Enter each trained model twice: without SAM, and with this radius.
    """

    def __init__(self, selection: Selection, runs: Path, sam: float | None = None) -> None:
        if sam is not None and not 0 < sam < math.inf:
            raise TsbenchError(f"--sam must be a radius above 0, such as 0.5, not {sam}.")
        self.runs, self.changed = runs, sorted(selection.flags)
        self.entries = list(_entries(selection, sam))
        self.reasons: dict[str, str] = {}
        self._entered_by: dict[str, Entry] = {}
        self._added = ""  # the label of a model that entered with settings of its own

    def enter_alone(self, model: str, label: str, flags: Settings, configs: Sequence[str]) -> None:
        """Make a model, with settings of its own, the only entry on each board."""
        self._added = label
        self.entries = [
            replace(entry, label=label, model=model, flags=flags, configs=configs)
            for entry in self.entries
            if entry.model == BASELINE
        ]

    def plan(self, shard: tuple[int, int] = (0, 1)) -> "Plan":
        """The runs that can be made now. `follow_up` adds the seeds that wait for a look-back."""
        from tsbench.sweep.plan import make_plan

        entries, store = self.entries[shard[0] % shard[1] :: shard[1]], Store(self.runs)
        self._entered_by = {run.config.id: entry for entry in entries for run in entry.trials}
        wanted = [run.config for e in entries for run in (*e.trials, *_repeats(e, store))]
        plan = make_plan(wanted, self.runs)
        # An entry at a time, so that a budget ends with whole entries rather than parts of all.
        seconds = {job.config.id: job.seconds for job in plan.jobs}
        totals = {e: sum(seconds.get(run.config.id, 0) for run in e.trials) for e in entries}
        owner = self._entered_by.get
        plan.jobs.sort(key=lambda job: totals[e] if (e := owner(job.config.id)) else job.seconds)
        self.reasons = plan.blocked
        return plan

    def follow_up(self, finished: Config) -> "list[Job]":
        """The further seeds of an entry, once the last of its trials has finished."""
        from tsbench.sweep.plan import make_plan

        entry = self._entered_by.get(finished.id)
        repeats = _repeats(entry, Store(self.runs)) if entry else []
        return make_plan((run.config for run in repeats), self.runs).jobs

    def boards(
        self, failures: Mapping[str, str] | None = None, untried: Container[Entry] = ()
    ) -> list[Board]:
        """The standings as the folder has them now, with shipped records where it has none.

        The runs of `untried` entries are not looked for, since naming a run takes a while.
        """
        store = Store(self.runs, self.reasons, failures)
        groups: dict[tuple[str, int], dict[Entry, RecordSet]] = {}
        for entry in self.entries:
            group = groups.setdefault((entry.dataset, entry.horizon), {})
            group[entry] = UNTRIED if entry in untried else store.own_or_shipped(entry.found)
        return [
            Board(
                *key,
                self._standings(found),
                {e: f.reason for e, f in found.items() if not f.records},
            )
            for key, found in groups.items()
        ]

    def _standings(self, found: Mapping[Entry, RecordSet]) -> list[Standing]:
        """The entries on the most common test, by rank, and then the others."""
        done = [Standing(entry, records) for entry, records in found.items() if records.records]
        if not done:
            return []
        tests = {standing.entry: [standing.records[0].scored_on] for standing in done}
        residents = [tests[entry] for entry in tests if entry.label != self._added]
        usual = most_common(residents or tests.values())
        done = [replace(s, other_test=difference(tests[s.entry], usual)) for s in done]
        return [*_ranked([s for s in done if not s.other_test]), *(s for s in done if s.other_test)]


def _entries(selection: Selection, sam: float | None) -> Iterator[Entry]:
    left_out = set(protocol()["only_if_named"]) - {model.lower() for model in selection.models}
    models = selection.pick_models([m for m in registry.model_names() if m not in left_out])
    datasets = pick("dataset", selection.datasets, protocol()["datasets"])
    offered = {dataset: select(HORIZONS, dataset, None) for dataset in datasets}
    horizons = pick("horizon", selection.horizons, [h for own in offered.values() for h in own])
    seeds = list(dict.fromkeys(selection.seeds or protocol()["seeds"]))

    @cache
    def trains(model: str) -> bool:
        from tsbench.sweep import cost

        example = Entry(model, model, datasets[0], horizons[0], selection.flags, seeds)
        return bool(cost.skeleton(example.trials[0].config, channels=1).stages())

    for dataset, horizon, model in product(datasets, horizons, dict.fromkeys([BASELINE, *models])):
        if horizon not in offered[dataset]:
            continue
        flags = selection.flags
        if model == BASELINE and models != [BASELINE]:  # it is there whatever the flags are for
            flags = {name: value for name, value in flags.items() if not name.startswith("model.")}
        entry = Entry(title := model_title(model), model, dataset, horizon, flags, seeds)
        if sam is None or model == BASELINE or not trains(model):
            yield entry
            continue
        for label, rho in ((f"{title} without SAM", 0.0), (f"{title} with SAM {sam:g}", sam)):
            yield replace(entry, label=label, flags=entry.flags | {"model.sam_rho": rho})


def _repeats(entry: Entry, store: Store) -> list[FitCommand]:
    return entry.repeats(store.own(entry.trials).records)


def _ranked(standings: Sequence[Standing]) -> list[Standing]:
    done = sorted(standings, key=lambda standing: standing.value("mse").mean)
    errors = [standing.value("mse").mean for standing in done]
    baseline = next((e for s, e in zip(done, errors, strict=True) if s.entry.model == BASELINE), 0)
    ranks = ranks_of(errors)
    comparisons = compare_all([[standing.records] for standing in done])
    return [
        replace(
            standing,
            rank=rank,
            skill=1 - error / baseline if baseline else None,
            comparison=comparison,
        )
        for standing, error, rank, comparison in zip(done, errors, ranks, comparisons, strict=True)
    ]
