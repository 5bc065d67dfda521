"""Whether one model's test error is really above another's."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from tsbench.runs.record import Record

LEVEL = 0.05
_BLOCK_HORIZONS = 2
_AMPLE_FREEDOM = 30
_UNMEASURED_SEED_SPREAD = 0.02  # assumed of a trained model with one seed, as a share of its MSE


class Variance(NamedTuple):
    """An estimate, with its degrees of freedom."""

    value: float
    freedom: float


_NONE = Variance(0.0, 1.0)


def p_value(
    first: Sequence[Record], second: Sequence[Record], usual: Variance = _NONE
) -> float | None:
    """The two-sided p-value of the gap in MSE between two models, each given by its seeds.

    The gap is uncertain for two reasons, whose variances add: another test period would give
    other errors, and another seed other weights. None if the test period is too short to tell.
    `usual` is the variance over seeds of models like these, relative to their squared MSE.
    """
    errors = [np.array([record.mse_by_span for record in seeds]) for seeds in (first, second)]
    spans = errors[0].shape[1]
    if not spans or errors[1].shape[1] != spans:
        return None
    gaps = errors[0].mean(0) - errors[1].mean(0)
    # Windows less than a horizon apart share targets, so they are resampled in longer blocks.
    windows = max(_BLOCK_HORIZONS * first[0].horizon, math.sqrt(first[0].test_windows))
    block = math.ceil(windows * spans / first[0].test_windows)
    if 2 * block > spans:
        return None
    # Even so, blocks miss a share of the covariance between overlapping windows.
    seen = 1 - first[0].horizon / (3 * windows)
    parts = [Variance(_block_bootstrap_variance(gaps, block) / seen, spans / block - 1)]
    for seeds, own in zip((first, second), errors, strict=True):
        if len(seeds) > 1 or seeds[0].epochs:
            parts.append(_seed_variance(own.mean(1), usual))
    variance = sum(part for part, _ in parts)
    if variance == 0:
        return float(gaps.mean() == 0)
    freedom = variance**2 / sum(part**2 / degrees for part, degrees in parts)  # Welch's
    return float(2 * stdtr(freedom, -abs(gaps.mean()) / math.sqrt(variance)))


def _seed_variance(scores: np.ndarray, usual: Variance) -> Variance:
    """Of the mean score. A few seeds often agree by luck, so it is never below the usual one."""
    level = float(scores.mean()) ** 2
    if len(scores) == 1:
        own = Variance(_UNMEASURED_SEED_SPREAD**2 * level, _AMPLE_FREEDOM)
    else:
        own = Variance(float(scores.var(ddof=1)), len(scores) - 1)
    value, freedom = max(own, Variance(usual.value * level, usual.freedom))
    return Variance(value / len(scores), freedom)


def _usual_seed_variance(models: Sequence[Sequence[Record]]) -> Variance:
    repeated = [np.array([record.mse for record in seeds]) for seeds in models if len(seeds) > 1]
    if not repeated:
        return _NONE
    relative = [scores.var(ddof=1) / (scores.mean() ** 2 or 1) for scores in repeated]
    return Variance(float(np.mean(relative)), sum(len(scores) - 1 for scores in repeated))


def _block_bootstrap_variance(values: np.ndarray, block: int) -> float:
    """Of the mean, under the circular block bootstrap: a closed form, so nothing is drawn."""
    means = (
        np.convolve(np.concatenate([values, values[: block - 1]]), np.ones(block), "valid") / block
    )
    return float(means.var() * block / (len(values) - block))  # less a block, for the bias


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """The p-values of several tests, raised so that one false finding among all is that likely."""
    tested = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for smaller, (p, place) in enumerate(tested):
        adjusted[place] = highest = max(highest, min(1.0, p * (len(tested) - smaller)))
    return adjusted


def all_pairs(models: Sequence[Sequence[Record]]) -> dict[tuple[int, int], float | None]:
    """The p-value of every gap on a board, by the two models' places, the smaller first.

    The ranking is made on these same test errors, so any pair could have become "the best and
    this one". The correction therefore counts them all.
    """
    pairs = list(combinations(range(len(models)), 2))
    usual = _usual_seed_variance(models)
    p_values = [p_value(models[a], models[b], usual) for a, b in pairs]
    return dict(zip(pairs, holm(p_values), strict=True))
