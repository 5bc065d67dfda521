"""What backtests show: how to weigh the methods, and how far their combination misses."""

import warnings
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from tsbench.runs.calibration import LEVELS

_ROUNDS = 20  # of greedy selection, so that weights are twentieths
_FOLDS_FOR_OWN_WEIGHTS = 3
_SHARPNESS = 6  # a method with a tenth more error gets about half the weight
_MOST_ERROR = 10  # times seasonal naive's mean, so that one wild series does not decide
FEW_SERIES = 20


def usual_change(history: np.ndarray, season: int, steps: int | None = None) -> np.ndarray:
    """Return MASE's scale: each series' mean absolute change over a season, in its newest steps.

    Where that is zero or unknown, it is the change over one step. A flat series gets NaN.
    """
    recent = history[:, -(steps + season) :] if steps else history
    with warnings.catch_warnings(action="ignore"):
        by_season, by_step = (
            np.nanmean(np.abs(recent[:, lag:] - recent[:, :-lag]), axis=1) for lag in (season, 1)
        )
    change = np.where(by_season > 0, by_season, by_step)
    return np.where(change > 0, change, np.nan)


def error_scale(history: np.ndarray, horizon: int, season: int) -> np.ndarray:
    """Return how much each series has moved, mostly of late, which sets its interval's width."""
    by_step, by_season = (
        0.8 * np.nan_to_num(usual_change(history, lag, 2 * max(horizon, season)))
        + 0.2 * usual_change(history, lag)
        for lag in (1, season)
    )
    scale: np.ndarray = np.sqrt(by_season * np.minimum(by_step, by_season))
    return scale


@dataclass(frozen=True)
class Backtests:
    """Forecasts from earlier origins, and what came after.

    Attributes:
        forecasts: (methods, folds, series, horizon). Seasonal naive is the first method.
        truth: (folds, series, horizon). NaN where a value is unknown or the history too short.
        mase_scale: (folds, series), from `usual_change`.
        error_scale: (folds, series), from `error_scale`.
    """

    forecasts: np.ndarray
    truth: np.ndarray
    mase_scale: np.ndarray
    error_scale: np.ndarray

    def errors(self, forecast: np.ndarray) -> np.ndarray:
        """Return each series' MASE over the folds, or NaN if none of its values is scored."""
        with warnings.catch_warnings(action="ignore"):
            scaled = np.abs(forecast - self.truth) / self.mase_scale[..., None]
            errors: np.ndarray = np.nanmean(scaled, axis=(0, 2))
        return errors

    def mase(self, forecast: np.ndarray) -> float:
        """Return the forecast's MASE, averaged over the series."""
        return float(np.nanmean(self.errors(forecast)))

    def combined(self, weights: np.ndarray) -> np.ndarray:
        """Return the weighted mean of the methods' forecasts. The weights are (series, methods)."""
        combined: np.ndarray = np.einsum("mfsh,sm->fsh", self.forecasts, weights)
        return combined

    def weights(self) -> np.ndarray:
        """Return (series, methods) weights. Many series with few backtests all get the same."""
        folds, series, _ = self.truth.shape
        if series > FEW_SERIES and folds < _FOLDS_FOR_OWN_WEIGHTS:
            return np.tile(self._shared_weights(), (series, 1))
        errors = np.stack([self.errors(forecast) for forecast in self.forecasts], axis=1) + 1e-9
        own = (errors.min(axis=1, keepdims=True) / errors) ** _SHARPNESS
        own = np.where(own < 0.1, 0, own)
        own /= own.sum(axis=1, keepdims=True)
        own = np.where(np.isnan(own), np.nanmean(own, axis=0), own)
        return own if series <= FEW_SERIES else (own + self._shared_weights()) / 2

    def _shared_weights(self) -> np.ndarray:
        """Add, again and again, the method that most improves the mean (Caruana et al., 2004)."""
        ceiling = _MOST_ERROR * self.mase(self.forecasts[0]) + 1e-9
        counts, total = np.zeros(len(self.forecasts)), np.zeros_like(self.truth)
        for size in range(1, _ROUNDS + 1):
            errors = (self.errors((total + forecast) / size) for forecast in self.forecasts)
            best = int(np.argmin([np.nanmean(np.minimum(error, ceiling)) for error in errors]))
            counts[best] += 1
            total += self.forecasts[best]
        return counts / _ROUNDS

    def intervals(self, forecast: np.ndarray) -> "Intervals":
        """Return the intervals around the forecast that would have held each share of values."""
        folds, series, horizon = self.truth.shape
        misses = np.abs(self.truth - forecast) / self.error_scale[..., None]
        with warnings.catch_warnings(action="ignore"):
            by_step = np.nanmean(np.minimum(misses, np.nanquantile(misses, 0.99)), axis=(0, 1))
            growth = _power_curve(by_step)
            misses = misses / growth
            # Each series' own backtests move its width, the more so the more of them there are.
            own, usual = np.nanmean(misses, axis=2), max(float(np.nanmean(misses)), 1e-9)
            own = np.where(np.isnan(own), usual, own) / usual
        factor = (own.sum(axis=0) + 1) / (folds + 1)
        misses = misses / ((own.sum(axis=0) - own + 1) / folds)[..., None]  # by the other folds
        ratios = misses[~np.isnan(misses)]
        # Conformal prediction's allowance for few errors, which within a forecast are related.
        count = len(ratios) / np.sqrt(horizon)
        levels = np.minimum(1, np.array(LEVELS) / 100 * (1 + 1 / count))
        factor = factor if folds > 1 else np.ones(series)
        return Intervals(np.quantile(ratios, levels), growth, factor, len(ratios))


@dataclass(frozen=True)
class Intervals:
    """An interval is the forecast ± a level's quantile × growth × factor × `error_scale`.

    Attributes:
        quantiles: One for each whole per cent.
        growth: One for each step ahead.
        factor: One for each series.
        count: How many errors they rest on; 0 if they only assume a random walk.
    """

    quantiles: np.ndarray
    growth: np.ndarray
    factor: np.ndarray
    count: int

    @classmethod
    def of_a_random_walk(cls, series: int, horizon: int, season: int) -> "Intervals":
        """Return intervals for normal errors that add up by season, which need no backtest."""
        normal = [NormalDist().inv_cdf(0.5 + level / 200) for level in LEVELS]
        growth = np.sqrt(np.arange(horizon) // season + 1)
        return cls(np.array(normal) * np.sqrt(np.pi / 2), growth, np.ones(series), 0)


def _power_curve(by_step: np.ndarray) -> np.ndarray:
    """Fit steps ** power to the errors at each step ahead, with a power from 0 to 1."""
    steps = np.arange(1, len(by_step) + 1)
    known = by_step > 0
    if known.sum() < 2:
        return np.ones(len(steps))
    power = np.polyfit(np.log(steps[known]), np.log(by_step[known]), 1)[0]
    curve: np.ndarray = steps ** np.clip(power, 0, 1)
    return curve
