"""Whether one model's test error is really above another's."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from tsbench.runs.record import Record

LEVEL = 0.05
_BLOCK_HORIZONS = 2
_AMPLE_FREEDOM = 30
_UNMEASURED_SEED_SPREAD = 0.02  # assumed of a trained model with one seed, as a share of its MSE


def p_value(first: Sequence[Record], second: Sequence[Record]) -> float | None:
    """The two-sided p-value of the gap in MSE between two models, each given by its seeds.

    The gap is uncertain for two reasons, whose variances add: another test period would give
    other errors, and another seed other weights. None if the test period is too short to tell.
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
    parts = [(_block_bootstrap_variance(gaps, block), spans / block - 1)]
    parts += [(e.mean(1).var(ddof=1) / len(e), len(e) - 1) for e in errors if len(e) > 1]
    lone = [seeds[0] for seeds in (first, second) if len(seeds) == 1 and seeds[0].epochs]
    parts += [((_UNMEASURED_SEED_SPREAD * record.mse) ** 2, _AMPLE_FREEDOM) for record in lone]
    variance = sum(part for part, _ in parts)
    if variance == 0:
        return float(gaps.mean() == 0)
    freedom = variance**2 / sum(part**2 / degrees for part, degrees in parts)  # Welch's
    return float(2 * stdtr(freedom, -abs(gaps.mean()) / math.sqrt(variance)))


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
