"""Methods that look at one series at a time. Each takes (series, steps), NaN before a start."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from tsbench.data.panel import padded

Method = Callable[[np.ndarray, int, int], np.ndarray]  # of the history, the horizon and the season

SEASONAL_NAIVE = "seasonal naive"
_SEASONS_AVERAGED, _STEPS_AVERAGED = 4, 12
_LONGEST_FIT, _SHORTEST_FIT = 600, 10


def seasonal_naive(history: np.ndarray, horizon: int, season: int) -> np.ndarray:
    """Repeat the last season, or the last value of a series that has no whole season."""
    repeated = padded(history, season)[:, np.arange(horizon) % season]
    is_whole = (~np.isnan(history)).sum(axis=1, keepdims=True) >= season
    return np.where(is_whole, repeated, history[:, -1:])


def recent_median(history: np.ndarray, horizon: int, season: int) -> np.ndarray:
    """Forecast each step by its median over the last few seasons."""
    steps = season * (_SEASONS_AVERAGED if season > 1 else _STEPS_AVERAGED)
    recent = history[:, -steps:]
    recent = np.pad(recent, [(0, 0), (steps - recent.shape[1], 0)], constant_values=np.nan)
    with warnings.catch_warnings(action="ignore"):  # of steps that a short series has not seen
        medians = np.nanmedian(recent.reshape(len(recent), -1, season), axis=1)
    medians = medians[:, np.arange(horizon) % season]
    return np.where(np.isnan(medians), history[:, -1:], medians)


def seasonal_drift(history: np.ndarray, horizon: int, season: int) -> np.ndarray:
    """Repeat the last season, moved on by the usual change from one season to the next."""
    recent = history[:, -max(_SEASONS_AVERAGED * season, 3 * horizon) :]
    with warnings.catch_warnings(action="ignore"):
        drift = np.nan_to_num(np.nanmedian(recent[:, season:] - recent[:, :-season], axis=1))
    seasons_ahead = np.arange(horizon) // season + 1
    forecast: np.ndarray = seasonal_naive(history, horizon, season) + np.outer(drift, seasons_ahead)
    return forecast


def _ets(values: np.ndarray, horizon: int, season: int, trend: bool) -> np.ndarray:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    model = ETSModel(
        values,
        trend="add" if trend else None,
        seasonal="add" if season > 1 else None,
        seasonal_periods=season if season > 1 else None,
        initialization_method="heuristic",
    )
    return np.asarray(model.fit(disp=False, maxiter=50).forecast(horizon))


def _theta(values: np.ndarray, horizon: int, season: int) -> np.ndarray:
    from statsmodels.tsa.forecasting.theta import ThetaModel

    model = ThetaModel(values, period=season, deseasonalize=season > 1)
    return np.asarray(model.fit().forecast(horizon))


def _one_by_one(fit: Method, history: np.ndarray, horizon: int, season: int) -> np.ndarray:
    """Fit each series alone. A short or flat one gets its recent median, and a failure NaN."""
    forecasts = recent_median(history, horizon, season)
    for forecast, row in zip(forecasts, history, strict=True):
        values = row[~np.isnan(row)][-max(_LONGEST_FIT, 4 * season) :]
        if len(values) < _SHORTEST_FIT or not (size := np.ptp(values)):
            continue
        is_seasonal = len(values) >= max(2 * season, season + _SHORTEST_FIT)
        try:
            with warnings.catch_warnings(action="ignore"):  # of slow convergence
                forecast[:] = size * fit(values / size, horizon, season if is_seasonal else 1)
        except (ValueError, np.linalg.LinAlgError):
            forecast[:] = np.nan
    return forecasts


SIMPLE: dict[str, Method] = {
    SEASONAL_NAIVE: seasonal_naive,
    "recent median": recent_median,
    "seasonal drift": seasonal_drift,
}
FITTED: dict[str, Method] = {
    "Theta": partial(_one_by_one, _theta),
    "ETS": partial(_one_by_one, partial(_ets, trend=False)),
    "ETS with trend": partial(_one_by_one, partial(_ets, trend=True)),
}
METHODS = SIMPLE | FITTED
