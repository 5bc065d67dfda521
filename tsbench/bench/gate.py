"""The regression gate: fresh trainings against the papers' numbers, or against our own."""

import math
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev
from typing import Literal

from tsbench.bench.cells import FitCommand
from tsbench.bench.reference import find_reference
from tsbench.bench.results import REPRODUCED, TOO_LOW
from tsbench.config.settings import Settings, read_yaml
from tsbench.errors import TsbenchError
from tsbench.files import SHIPPED
from tsbench.runs.record import Record

GATE = SHIPPED / "benchmarks" / "gate.yaml"
_METRICS = ("mse", "mae")
_DEVIATIONS = 3
_ROUNDING = 1e-5  # what arithmetic alone may move a score that has no seed


@dataclass(frozen=True)
class BoundedScore:
    """One score against its bounds."""

    metric: str
    ours: float
    expected: float
    lowest: float
    highest: float

    @property
    def passed(self) -> bool:
        """False for NaN too."""
        return self.lowest <= self.ours <= self.highest


@dataclass(frozen=True)
class Check:
    """One entry of gate.yaml. docs/gate.md explains the tolerances."""

    name: str
    run: FitCommand
    against: Literal["paper", "recorded", "exact"]
    test_windows: int
    sets: list[str]
    measured: dict[str, list[float]]
    spread: dict[str, float]
    note: str

    def judge(self, found: Record | str) -> "CheckResult":
        """Judge the run's record, or the reason that it has none."""
        if isinstance(found, str):
            return CheckResult(self, [], f"no score ({found})")
        if found.data.get("altered"):
            return CheckResult(self, [], "the data is not the published file")
        return CheckResult(self, self._bounded_scores(found))

    def _bounded_scores(self, record: Record) -> list[BoundedScore]:
        scores = {"mse": record.mse, "mae": record.mae}
        if self.against == "paper":
            reference = find_reference(self.run.config)
            if not reference or reference.differences:
                raise TsbenchError(f"The check {self.name} is not a paper's recipe any more.")
            scores = reference.scores(record)
            expected = {metric: reference.cell.published[metric].value for metric in _METRICS}
            below, above = -TOO_LOW, REPRODUCED
        else:
            expected = {metric: fmean(self.measured[metric]) for metric in _METRICS}
            below = above = _ROUNDING
        bounded = [
            BoundedScore(
                metric,
                scores[metric],
                expected[metric],
                expected[metric] * (1 - below - _DEVIATIONS * self.spread[metric]),
                expected[metric] * (1 + above + _DEVIATIONS * self.spread[metric]),
            )
            for metric in _METRICS
        ]
        return [*bounded, BoundedScore("windows", record.test_windows, *[self.test_windows] * 3)]


@dataclass(frozen=True)
class CheckResult:
    """A check's MSE, MAE and number of test windows against their bounds, or why it has none."""

    check: Check
    scores: list[BoundedScore]
    missing: str = ""

    @property
    def passed(self) -> bool:
        """Whether the check has scores, and all are within bounds."""
        return not self.missing and all(score.passed for score in self.scores)


def read_checks(path: Path = GATE) -> list[Check]:
    """The checks of a gate file, in its order."""
    entries = read_yaml(path)
    try:
        return [_check(name, entry, entries) for name, entry in entries.items()]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise TsbenchError(
            f"{path} is not laid out like the shipped gate.yaml ({type(error).__name__}: {error})."
        ) from error


def _check(name: str, entry: Settings, entries: Settings) -> Check:
    if entry["against"] not in ("paper", "recorded", "exact"):
        raise ValueError(f"{name} is against {entry['against']!r}")
    seeds = entries[entry.get("spread_of", name)]["measured"]
    spread = {
        metric: 0.0 if entry["against"] == "exact" else _relative_deviation(seeds[metric])
        for metric in _METRICS
    }
    run = FitCommand(entry.get("configs", ()), entry["flags"])
    measured = entry.get("measured", {}) if entry["against"] == "paper" else entry["measured"]
    stated = {key: entry[key] for key in ("against", "test_windows", "sets")}
    return Check(name, run, **stated, measured=measured, spread=spread, note=entry.get("note", ""))


def _relative_deviation(scores: list[float]) -> float:
    """How far one more score is expected to lie from the mean of these, as a share of it."""
    return stdev(scores) * math.sqrt(1 + 1 / len(scores)) / fmean(scores)
