"""Finds the length of a season from the values alone."""

from collections.abc import Sequence

import numpy as np

_LONGEST_SEASON = 400
_LEAST_RISE = 0.3  # of the autocorrelation, from its trough to a peak that counts
_MOST_SERIES, _MOST_STEPS = 500, 5000


def strongest_lag(values: np.ndarray) -> int:
    """Return the first strong peak of the mean autocorrelation of (rows, channels), or else 1."""
    rows, longest = len(values), min(_LONGEST_SEASON, len(values) // 4)
    if longest < 3:
        return 1
    steps = np.stack([np.ones(rows), np.arange(rows)], axis=1)
    level = values - steps @ np.linalg.lstsq(steps, values, rcond=None)[0]
    correlation = np.mean([_autocorrelation(own, longest) for own in level.T], axis=0)
    rise = correlation - np.minimum.accumulate(correlation)
    is_peak = (np.minimum(rise, correlation) >= _LEAST_RISE) & (np.diff(correlation, append=0) <= 0)
    if not len(peaks := np.flatnonzero(is_peak)):
        return 1
    # The multiples of a season peak about as high as it does.
    return int(peaks[correlation[peaks] >= 0.9 * correlation[peaks].max()][0])


def season_of_many(series: Sequence[np.ndarray]) -> int:
    """Return the lag at which the series' changes are most alike, or 1 if none stands out.

    Changes hide trends, and the mean over a panel shows a season too weak to see in one series.
    """
    sample = [own[-_MOST_STEPS:] for own in series[:: 1 + len(series) // _MOST_SERIES]]
    changes = [
        np.nan_to_num(np.diff(own) - np.nanmean(np.diff(own))) for own in sample if len(own) > 8
    ]
    longest = min(_LONGEST_SEASON, int(np.median([len(own) for own in changes] or [0])) * 2 // 5)
    if longest < 3:
        return 1
    correlation = np.mean([_autocorrelation(own, longest) for own in changes], axis=0)
    chance = 4 / np.sqrt(sum(map(len, changes)))
    # A smooth series is like itself at the first lags, so a peak counts only after a trough.
    rise = correlation - np.minimum.accumulate(correlation)
    peaks = np.where(rise > chance, correlation, 0)
    if peaks.max() > max(chance, 0.05):
        best = int(peaks.argmax())
        parts = (lag for lag in range(2, best + 1) if best % lag == 0)
        return next(lag for lag in parts if peaks[lag] >= 0.8 * peaks[best])
    whole = [own for own in sample if not np.isnan(own).any()] or [np.zeros(1)]
    steps = min(map(len, whole))
    return strongest_lag(np.stack([own[-steps:] for own in whole], axis=1))


def _autocorrelation(values: np.ndarray, longest: int) -> np.ndarray:
    """Return the autocorrelation from lag 0. It is 0 for a flat series, and past a series' end."""
    from statsmodels.tsa.stattools import acovf

    products = len(values) * acovf(values, demean=False)[: longest + 1]
    return np.pad(products / max(products[0], 1e-12), (0, longest + 1 - len(products)))
