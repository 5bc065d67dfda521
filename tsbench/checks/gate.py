"""The regression gate: fresh trainings against the papers' numbers, or against our own."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean, stdev
from typing import Literal

from scipy.special import stdtr, stdtrit

from tsbench.bench.cells import FitCommand, published_test
from tsbench.bench.reference import Reference, find_reference
from tsbench.bench.results import REPRODUCED, TOO_LOW
from tsbench.checks.check_result import BoundedScore, CheckResult
from tsbench.checks.exact import ExactCheck
from tsbench.config.resolution import resolve
from tsbench.config.settings import Settings, read_yaml
from tsbench.errors import TsbenchError
from tsbench.files import SHIPPED
from tsbench.runs.record import Record
from tsbench.runs.same_test import difference

GATE = SHIPPED / "benchmarks" / "gate.yaml"
_METRICS = ("mse", "mae")
_DEVIATIONS = 3
_ROUNDING = 1e-5  # what arithmetic alone may move a score that has no seed


@dataclass(frozen=True)
class Check:
    """An entry of gate.yaml that judges a run's record.

    With n seeds whose relative deviation is s, one more run is expected to lie σ = s·√(1 + 1/n)
    away. Against the paper, a score passes from 5% + 3σ below to 2% + 3σ above.

    Attributes:
        measured: By metric, this run's scores at some seeds.
        spread_of: The scores whose spread the bounds follow: those, or another check's.
        false_alarms: The rate that the bounds are to have. By default they are 3σ.
    """

    name: str
    run: FitCommand
    against: Literal["paper", "recorded", "exact"]
    test_windows: int
    sets: list[str]
    measured: dict[str, list[float]]
    spread_of: dict[str, list[float]]
    false_alarms: float | None
    note: str

    def judge(self, found: Record | str) -> CheckResult:
        """Judge the run's record, or the reason that it has none."""
        if isinstance(found, str):
            return CheckResult([], f"no score ({found})")
        if differences := self._differences(found):
            return CheckResult([], f"the record is of another {', '.join(differences)}")
        expected = published_test(self.run.config)
        if self.against != "paper":  # its own settings fix all but the file
            expected = replace(found.scored_on, data=expected.data)
        if unlike := difference([found.scored_on], [expected]):
            return CheckResult([], f"its test has {unlike}")
        ours = {"mse": found.mse, "mae": found.mae}
        if self.against == "paper":
            ours = self._reference().scores(found)
        if not ours:
            return CheckResult([], "its record is from an earlier release; use another --runs")
        scores = [BoundedScore(metric, ours[metric], *self.bounds(metric)) for metric in _METRICS]
        windows = BoundedScore("windows", found.test_windows, *[self.test_windows] * 3)
        return CheckResult([*scores, windows])

    def bounds(self, metric: str) -> tuple[float, float, float]:
        """Return the expected score, and the lowest and the highest that pass."""
        if self.against == "paper":
            expected = self._reference().cell.published[metric].value
            below, above = -TOO_LOW, REPRODUCED
        else:
            expected, below, above = fmean(self.measured[metric]), _ROUNDING, _ROUNDING
        noise = self._noise(metric)
        return expected, expected * (1 - below - noise), expected * (1 + above + noise)

    def false_alarm_rate(self) -> float | None:
        """Return at most how often sound code fails at a new seed, if seeds were measured.

        One more score follows Student's t around the mean of those measured.
        """
        if self.against == "exact":
            return 0.0
        if not self.measured:
            return None
        rate = 0.0
        for metric in _METRICS:
            mean, freedom = fmean(self.measured[metric]), len(self.spread_of[metric]) - 1
            scale = max(mean * self._distance(metric, len(self.measured[metric])), math.ulp(mean))
            _, lowest, highest = self.bounds(metric)
            rate += stdtr(freedom, (lowest - mean) / scale) + stdtr(
                freedom, (mean - highest) / scale
            )
        return min(1.0, float(rate))

    def _noise(self, metric: str) -> float:
        """Return the share of a score that the bounds leave to the seed."""
        if self.against == "exact":
            return 0.0
        seeds = len(self.spread_of[metric])
        if self.false_alarms is None:
            return _DEVIATIONS * self._distance(metric, seeds)
        tail = self.false_alarms / (2 * len(_METRICS))
        deviations = float(stdtrit(seeds - 1, 1 - tail))
        return deviations * self._distance(metric, len(self.measured[metric]))

    def _distance(self, metric: str, seeds: int) -> float:
        """Return a new score's expected distance from the mean of so many, as a share of it."""
        scores = self.spread_of[metric]
        return stdev(scores) / fmean(scores) * math.sqrt(1 + 1 / seeds)

    def _reference(self) -> Reference:
        reference = find_reference(self.run.config)
        if not reference or reference.differences:
            raise TsbenchError(f"The check {self.name} is not a paper's recipe any more.")
        return reference

    def _differences(self, record: Record) -> list[str]:
        """List how a record differs from this run's, which its score alone would not show."""
        config = self.run.config
        if record.model != config.model_name:
            return [f"model, {record.model}"]
        if record.run_id == config.id:
            return []
        if record.revision != config.model.revision:
            return ["revision"]
        flags = config.differences(resolve(record.config))
        return [flag for flag in flags if flag != "seed_everything"]


def read_checks(path: Path = GATE) -> list[Check | ExactCheck]:
    """Return the checks of a gate file, in its order."""
    entries = read_yaml(path)
    try:
        return [_check(name, entry, entries) for name, entry in entries.items()]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise TsbenchError(
            f"{path} is not laid out like the shipped gate.yaml ({type(error).__name__}: {error})."
        ) from error


def _check(name: str, entry: Settings, entries: Settings) -> Check | ExactCheck:
    against, sets, note = entry["against"], entry["sets"], entry.get("note", "")
    run = FitCommand(entry.get("configs", ()), entry["flags"])
    if against == ExactCheck.against:
        return ExactCheck(name, run, dict(entry["shortened"]), sets, note)
    if against not in ("paper", "recorded", "exact"):
        raise ValueError(f"{name} is against {against!r}")
    rate = entry.get("false_alarms")
    if rate is not None and not (against == "recorded" and 0 < rate < 1):
        raise ValueError(f"{name}'s false_alarms must be between 0 and 1, and against: recorded")
    measured = {} if against == "paper" and not entry.get("measured") else _scores(name, entry, 1)
    spread_name = entry.get("spread_of", name)
    spread_of = _scores(spread_name, entries[spread_name], 1 if against == "exact" else 2)
    return Check(name, run, against, entry["test_windows"], sets, measured, spread_of, rate, note)


def _scores(name: str, entry: Settings, least: int) -> dict[str, list[float]]:
    scores = {metric: [*map(float, entry["measured"][metric])] for metric in _METRICS}
    if min(map(len, scores.values())) < least:
        raise ValueError(f"{name} needs {least} or more measured scores")
    return scores
