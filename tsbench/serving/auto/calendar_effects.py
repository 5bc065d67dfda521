"""A forecast from the calendar: the level of a series, plus an effect for each cycle.

It is a classical decomposition, in which a regression tree takes the place of each seasonal mean.
A tree follows smooth and sharp shapes alike, finds features that act together, and is pruned to a
constant where a cycle has no effect.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tsbench.serving.auto.history import History

NAME = "calendar"
_HALF_LIFE, _OLDEST = 6, 30  # in cycles: when a value counts half, and when no longer
_LEAST_STEPS = 4  # in a cycle
_ABOVE_ZERO = 0.1  # of the mean, so that a zero has a logarithm
_MOST_LEAVES = 400
_MEMORIES = 3.0 ** np.arange(6)  # in steps, of the moving averages that give the level
_SHARPNESS = 20  # an average with 3.5% more error gets half the weight
_ORIGINS, _HORIZONS_JUDGED = 300, 100


class Cycle(NamedTuple):
    """A week, a month or a year.

    Attributes:
        steps: Its length.
        features: (steps, features) of past and future. The first is the place in the cycle.
        penalty: How much squared error a split must remove, in variances of the noise.
    """

    steps: int
    features: np.ndarray
    penalty: float


def cycles_in(times: pd.Index, known: int) -> list[Cycle]:
    """Return the cycles that the first `known` times hold often enough, the shortest first."""
    if not isinstance(times, pd.DatetimeIndex) or known < 2:
        return []
    days = (times[known - 1] - times[0]) / pd.Timedelta(days=1)
    steps_per_day = (known - 1) / days
    weekday, day, minute = times.day_of_week, times.day, 60 * times.hour + times.minute
    date = (31 * times.month + day) // max(1, round(1 / steps_per_day))
    # Days, the fewest turns to learn from, features, penalty. Most series have a weekly shape,
    # while a monthly or yearly one must stand out from the chance rises and falls of the level.
    cycles = [
        (7, 2, [1440 * weekday + minute, weekday, minute, times.minute], 1),
        (365.25 / 12, 4, [day, times.days_in_month - day, weekday], 12),
        (365.25, 1.1, [date, weekday], 12),
    ]
    return [
        Cycle(steps, np.column_stack(features), penalty)
        for length, turns, features, penalty in cycles
        if days >= turns * length and (steps := round(length * steps_per_day)) >= _LEAST_STEPS
    ]


def forecast(history: History) -> np.ndarray:
    """Return the (series, horizon) forecasts. A flat series gets its last value."""
    forecasts = history.filled[:, -1:].repeat(history.horizon, axis=1)
    for end in history.ends.unique():
        times = history.times(end)
        for series in np.flatnonzero((history.ends == end) & (history.lengths > 1)):
            values = history.values[series, -history.lengths[series] :]
            if np.nanmin(values) < np.nanmax(values):
                own_times = times[-len(values) - history.horizon :]
                forecasts[series] = _forecast(values, own_times, history.horizon)
    return forecasts


def _forecast(values: np.ndarray, times: pd.Index, horizon: int) -> np.ndarray:
    """Forecast one series, which may have gaps."""
    size = np.nanmean(np.abs(values))
    if np.nanmin(values) < 0:
        effects = _effects(values / size, times)
        level = _level(values / size - effects[:-horizon], horizon)
        return np.asarray(size * (level + effects[-horizon:]))
    # An amount that is never negative is multiplied by its effects, which add up in logarithms.
    raised = values / size + _ABOVE_ZERO
    factors = np.exp(_effects(np.log(raised), times))
    level = _level(raised / factors[:-horizon], horizon)
    return np.asarray(size * (level * factors[-horizon:] - _ABOVE_ZERO))


def _effects(values: np.ndarray, times: pd.Index) -> np.ndarray:
    """Return the sum of the cycles' effects at each past and future time."""
    steps, known = np.arange(len(values)), ~np.isnan(values)
    trend = np.polynomial.Polynomial.fit(steps[known], values[known], 1)(steps)
    effects = np.zeros(len(times))
    for cycle in cycles_in(times, len(values)):
        effects += _effect(values - trend - effects[steps], cycle)
    return effects


def _effect(values: np.ndarray, cycle: Cycle) -> np.ndarray:
    """Return how far each past and future step lies from the mean of the cycle around it."""
    from sklearn.tree import DecisionTreeRegressor

    around = pd.Series(values).rolling(cycle.steps, min_periods=1, center=True).mean()
    age = np.arange(len(values))[::-1] / cycle.steps
    used = np.flatnonzero(~np.isnan(values) & (age < _OLDEST))
    if not len(used):
        return np.zeros(len(cycle.features))
    # Neighbours with the same features, such as the hours of one date, count as one value.
    firsts = np.flatnonzero(np.diff(cycle.features[used], axis=0, prepend=-1).any(axis=1))
    sums = np.add.reduceat((values - around.to_numpy())[used], firsts)
    deviations, features = sums / np.diff(firsts, append=len(used)), cycle.features[used[firsts]]
    weights = 0.5 ** (age[used[firsts]] / _HALF_LIFE)
    noise = _noise(deviations, features[:, 0]) * (weights @ weights) / weights.sum() ** 2
    tree = DecisionTreeRegressor(
        ccp_alpha=cycle.penalty * noise, max_leaf_nodes=_MOST_LEAVES, random_state=0
    )
    effect: np.ndarray = tree.fit(features, deviations, weights).predict(cycle.features)
    return effect


def _noise(values: np.ndarray, places: np.ndarray) -> float:
    """Return the long-run variance of the values around the mean of their place in the cycle.

    Noise that persists from step to step looks like an effect, and so counts for more.
    """
    _, place, counts = np.unique(places, return_inverse=True, return_counts=True)
    errors = values - (np.bincount(place, values) / counts)[place]
    if not (squares := errors @ errors):
        return 0.0
    persistence = np.clip(errors[1:] @ errors[:-1] / squares, 0, 0.95)
    return float(squares / (len(values) - len(counts)) * (1 + persistence) / (1 - persistence))


def _level(values: np.ndarray, horizon: int) -> np.ndarray:
    """Blend short and long moving averages, by how well each has foreseen each step ahead."""
    series = pd.Series(values).ffill()
    averages = np.array([series.ewm(alpha=1 / memory).mean() for memory in _MEMORIES])
    reach = min(horizon, len(values) // 2)
    first = max(0, len(values) - _HORIZONS_JUDGED * horizon - 500)
    origins = np.unique(np.linspace(first, len(values) - reach - 1, _ORIGINS, dtype=int))
    truth = series.to_numpy()[origins[:, None] + np.arange(1, reach + 1)]
    errors = np.array([np.abs(truth - own[origins, None]).mean(axis=0) for own in averages]) + 1e-9
    weights = (errors.min(axis=0) / errors) ** _SHARPNESS
    return np.pad(averages[:, -1] @ weights / weights.sum(axis=0), (0, horizon - reach), "edge")
