"""How much higher one model's error is than another's, and how sure that is.

A gap is a ratio, so that cells of any scale can be pooled. It is uncertain for two reasons, whose
variances add: other seeds would give other weights, and another test period other errors.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from tsbench.runs.record import Record, leak_among

LEVEL = 0.05
ASSUMED_SEED_SPREAD = 0.02  # of a trained model with one seed, as a share of its error
_BLOCK_HORIZONS = 2
_AMPLE_FREEDOM = 30
_LEAST_ERROR = 1e-30  # so that a perfect forecast still has a ratio

Runs = Sequence[Sequence[Record]]  # one model's records, by cell and then by seed


class Variance(NamedTuple):
    """An estimate, with its degrees of freedom."""

    value: float
    freedom: float


_NONE = Variance(0.0, 1.0)
_ROUNDING = Variance(1e-10, _AMPLE_FREEDOM)  # two ways to compute one forecast are a tie


@dataclass(frozen=True)
class Scores:
    """One model's errors, by cell and then by seed. Seeds matter only if it is trained."""

    errors: Sequence[Sequence[float]]
    trained: bool = True

    @classmethod
    def of(cls, runs: Runs) -> "Scores":
        """Return the MSEs of those records."""
        trained = any(record.epochs for seeds in runs for record in seeds)
        return cls([[record.mse for record in seeds] for seeds in runs], trained)

    @property
    def seeds(self) -> int:
        """The number of seeds that every cell has."""
        return min(map(len, self.errors))

    @property
    def means(self) -> np.ndarray:
        """Each cell's mean over seeds."""
        return np.array([max(np.mean(seeds), _LEAST_ERROR) for seeds in self.errors])

    def spread(self) -> Variance:
        """Return the relative variance of one seed's pooled error.

        Each seed's cells are pooled first, since one seed may be lucky in all of them at once.
        """
        if self.seeds == 1:
            assumed = ASSUMED_SEED_SPREAD**2 / len(self.errors)
            return Variance(assumed, _AMPLE_FREEDOM) if self.trained else _NONE
        errors = np.array([seeds[: self.seeds] for seeds in self.errors])
        return Variance(float((errors / self.means[:, None]).mean(0).var(ddof=1)), self.seeds - 1)

    def variance(self, usual: Variance = _NONE) -> Variance:
        """Return the relative variance of the mean over seeds, taking at least the usual spread."""
        value, freedom = max(self.spread(), usual if self.trained else _NONE)
        return Variance(value / self.seeds, freedom)


@dataclass(frozen=True)
class Gap:
    """The log of a rival's error over a model's, with the variances of that figure."""

    log_ratio: float
    variances: Sequence[Variance]

    @property
    def effect(self) -> float:
        """How much higher the rival's error is, as a share of the model's."""
        return math.expm1(self.log_ratio)

    @property
    def low(self) -> float:
        """The lower end of the effect's 95% interval."""
        return self.bound(LEVEL / 2)

    @property
    def high(self) -> float:
        """The upper end of that interval."""
        return self.bound(1 - LEVEL / 2)

    @property
    def p_no_higher(self) -> float:
        """The one-sided p-value of the hypothesis that the rival's error is no higher."""
        deviation, freedom = self._welch()
        return float(stdtr(freedom, -self.log_ratio / deviation))

    @property
    def p_value(self) -> float:
        """The two-sided p-value of the hypothesis that there is no gap."""
        return 2 * Gap(abs(self.log_ratio), self.variances).p_no_higher

    def bound(self, probability: float) -> float:
        """Return the effect that the true one lies below with that probability."""
        deviation, freedom = self._welch()
        return math.expm1(self.log_ratio + stdtrit(freedom, probability) * deviation)

    def _welch(self) -> tuple[float, float]:
        """Return the standard error, and its degrees of freedom by Welch's rule."""
        parts = [*self.variances, _ROUNDING]
        total = sum(value for value, _ in parts)
        shares = sum((value / total) ** 2 / freedom for value, freedom in parts)
        return math.sqrt(total), 1 / shares


@dataclass(frozen=True)
class Comparison:
    """One model among others.

    Attributes:
        behind: How much higher its error is than the leader's.
        gaps: Its gap behind each model. None is for itself, or for a test period too short.
    """

    behind: float
    gaps: Sequence[Gap | None]
    could_be_best: bool


def ranks_of(errors: Sequence[float]) -> list[int]:
    """Return each error's rank. Errors that differ only by rounding share one."""
    slack = 1 + math.sqrt(_ROUNDING.value)
    return [1 + sum(bool(other * slack < error) for other in errors) for error in errors]


def seed_gap(model: Scores, rival: Scores, usual: Variance = _NONE) -> Gap:
    """Return the gap on these very test rows, where only the seeds are luck."""
    log_ratio = float(np.log(rival.means / model.means).mean())
    return Gap(log_ratio, [model.variance(usual), rival.variance(usual)])


def period_gap(model: Runs, rival: Runs, usual: Variance = _NONE) -> Gap | None:
    """Return the gap in MSE on any test period like this one; None if this one is too short."""
    by_period: dict[str, list[tuple[Sequence[Record], Sequence[Record]]]] = {}
    for own, theirs in zip(model, rival, strict=True):
        # The four ETT files cover the same months.
        period = "ett" if own[0].dataset.startswith("ett") else own[0].dataset
        by_period.setdefault(period, []).append((own, theirs))
    gap = seed_gap(Scores.of(model), Scores.of(rival), usual)
    variances = list(gap.variances)
    for cells in by_period.values():
        if not (variance := _period_variance(cells)):
            return None
        variances.append(variance._replace(value=variance.value * (len(cells) / len(model)) ** 2))
    return Gap(gap.log_ratio, variances)


def _period_variance(cells: list[tuple[Sequence[Record], Sequence[Record]]]) -> Variance | None:
    """Return the variance of the mean gap of cells that share a test period.

    Their gaps are averaged along that period first, so that they do not count as independent.
    A cell whose period is too short is taken to be as uncertain as the others.
    """
    cells = [cell for cell in cells if _is_long_enough([*cell[0], *cell[1]])]
    if not cells:
        return None
    gaps = [_relative_errors(theirs) - _relative_errors(own) for own, theirs in cells]
    spans = max(map(len, gaps))
    mean_gap = np.mean([gap[np.arange(spans) * len(gap) // spans] for gap in gaps], axis=0)
    record = max((own[0] for own, _ in cells), key=lambda r: _block_windows(r) / r.test_windows)
    block = _block_spans(record, spans)
    # Blocks miss a share of the covariance between overlapping windows.
    seen = 1 - record.horizon / (3 * _block_windows(record))
    return Variance(_block_bootstrap_variance(mean_gap, block) / seen, spans / block - 1)


def _is_long_enough(records: Sequence[Record]) -> bool:
    spans = len(records[0].mse_by_span)
    are_alike = all(len(record.mse_by_span) == spans > 0 for record in records)
    return are_alike and 2 * _block_spans(records[0], spans) <= spans


def _block_windows(record: Record) -> float:
    """Return the length of a block. Windows less than a horizon apart share their targets."""
    return max(_BLOCK_HORIZONS * record.horizon, math.sqrt(record.test_windows))


def _block_spans(record: Record, spans: int) -> int:
    return math.ceil(_block_windows(record) * spans / record.test_windows)


def _relative_errors(seeds: Sequence[Record]) -> np.ndarray:
    """Return the error of each span of the test period, over that of the whole period."""
    errors: np.ndarray = np.mean([record.mse_by_span for record in seeds], axis=0)
    errors /= max(float(errors.mean()), _LEAST_ERROR)
    return errors


def _block_bootstrap_variance(values: np.ndarray, block: int) -> float:
    """Return the mean's variance under the circular block bootstrap, which has a closed form."""
    wrapped = np.concatenate([values, values[: block - 1]])
    means = np.convolve(wrapped, np.ones(block), "valid") / block
    return float(means.var() * block / (len(values) - block))  # less a block, for the bias


def _usual_spread(models: Sequence[Runs]) -> Variance:
    """Return the mean relative variance over seeds of the models that have several."""
    spreads = [scores.spread() for scores in map(Scores.of, models) if scores.seeds > 1]
    if not spreads:
        return _NONE
    return Variance(float(np.mean([s.value for s in spreads])), sum(s.freedom for s in spreads))


def compare_all(models: Sequence[Runs]) -> list[Comparison]:
    """Compare each model with all the others. The first is the leader.

    A model could be best unless a rival without a leak is clearly better. The level is shared
    among the rivals, so a truly best model stays with 95% probability.
    """
    usual, places = _usual_spread(models), range(len(models))
    gaps: list[list[Gap | None]] = [[None] * len(models) for _ in models]
    for first, second in combinations(places, 2):
        if gap := period_gap(models[first], models[second], usual):
            gaps[second][first], gaps[first][second] = gap, Gap(-gap.log_ratio, gap.variances)
    honest = [place for place in places if not leak_among(chain(*models[place]))]
    level = LEVEL / max(1, len(models) - 1)
    return [
        Comparison(
            seed_gap(Scores.of(models[0]), Scores.of(runs)).effect,
            own,
            not any((gap := own[rival]) and gap.p_no_higher < level for rival in honest),
        )
        for runs, own in zip(models, gaps, strict=True)
    ]
