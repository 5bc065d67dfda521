"""Decides which methods to backtest on a panel and from where, and trains the chosen ones."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tsbench.config.schema import defaults
from tsbench.config.settings import Settings
from tsbench.console import notice
from tsbench.data.calendar import seconds_per_step
from tsbench.data.intake import Panel
from tsbench.data.seasons import season_of_many
from tsbench.errors import TsbenchError
from tsbench.models.panel_mlp import PanelMLP
from tsbench.serving.auto import calendar_effects, classical
from tsbench.serving.auto.backtests import FEW_SERIES, Intervals
from tsbench.serving.auto.history import History
from tsbench.serving.auto.methods import Methods, backtest
from tsbench.serving.auto.networks import BATCH_SIZE, Network
from tsbench.serving.model_input import Anchor, anchor_of
from tsbench.sweep import cost
from tsbench.training import Forecaster

_MOST_FOLDS, _AMPLE_FORECASTS = 6, 1200  # folds times series
_VERY_FEW_SERIES, _SHORT_HORIZON = 5, 6
_LOOKBACKS, _LONGEST_LOOKBACK = (3, 7), 1024  # in horizons; in steps
_ZERO_SHOT_LOOKBACK = 512
_LEAST_WINDOWS, _LEAST_STEPS, _MOST_STEPS, _PASSES = 400, 100, 2000, 40
_YEARS_TESTED, _YEARS_KEPT = 2, 4  # earlier ones whose dates are backtested; of history
_SECONDS_PER_FIT = 0.04  # of a classical method on one series
# Beyond the first of these seasons, the time and memory of ETS grow with the season's square.
_LONG_SEASON, _LONGEST_FITTED_SEASON = 300, 1500
_CALENDAR_SECONDS, _CALENDAR_SECONDS_PER_STEP = 0.012, 1e-6  # on one series
# Of the budget, with room for slower machines.
_CLASSICAL_SHARE, _CALENDAR_SHARE, _NETWORK_SHARE = 0.1, 0.25, 0.4


@dataclass(frozen=True)
class Choice:
    """The methods that forecast a panel.

    Attributes:
        methods: Each one that has any weight.
        weights: (series, methods).
        errors: The backtests' MASE of every method that was tried, and of the combination.
        folds: How many backtests there were. With none, the methods are a default.
        anchor: From where the rows of a network's input are counted.
        failures: What went wrong with any method in the backtests, in words.
    """

    season: int
    methods: Methods
    weights: np.ndarray
    intervals: Intervals
    errors: dict[str, float]
    folds: int
    anchor: Anchor | None = None
    failures: list[str] = field(default_factory=list)


def steps_for_calendar(panel: Panel) -> int:
    """Return how many steps of history the calendar method is given."""
    seconds = seconds_per_step(panel.spacing.after(panel.about["end"].max(), 9))
    return math.ceil(_YEARS_KEPT * 366 * 86_400 / seconds) if seconds else 0


def choose(
    panel: Panel,
    horizon: int,
    season: int | None,
    models: Sequence[type[Forecaster]],
    settings: Settings,
    seconds: float,
) -> Choice:
    """Backtest the methods within about so many seconds, and train the best on all rows.

    Args:
        models: Networks to try in place of the usual ones, with those `settings`.
    """
    deadline = time.monotonic() + seconds
    season = season or panel.spacing.season or season_of_many(panel.values)
    anchor = anchor_of(panel)
    history = History.of(panel, anchor, horizon, season, 0)
    recent, yearly = _origins(history.lengths, horizon, season), list[int]()
    names, series = list(classical.SIMPLE), len(panel.values)
    if recent and len(times := _calendar_times(panel, season)):
        yearly = _yearly_origins(times, recent[-1] + horizon)
        if _calendar_is_affordable(series * (len(recent + yearly) + 1), len(times), seconds):
            names.append(calendar_effects.NAME)
            history = History.of(panel, anchor, horizon, season, steps_for_calendar(panel))
        # Such a backtest needs a past of its own: a quarter of the longer series' steps.
        yearly = [origin for origin in yearly if origin < 0.75 * np.quantile(history.lengths, 0.75)]
    if _classical_is_affordable(series * (len(recent + yearly) + 1), season, seconds):
        names += classical.FITTED
    networks = _networks(history.lengths, horizon, season, models, settings, seconds)
    methods: Methods = {**dict.fromkeys(names), **{network.name: network for network in networks}}

    tested = backtest(methods, history, panel.about["name"].to_numpy(), recent, yearly, deadline)
    if tested is None:
        usual = [name for name in ("recent median", "Theta") if name in names]
        weights = np.full((series, len(usual)), 1 / len(usual))
        intervals = Intervals.of_a_random_walk(series, horizon, season)
        return Choice(season, dict.fromkeys(usual), weights, intervals, {}, 0)
    backtests, methods, failures = tested
    weights = backtests.weights()
    combined = backtests.combined(weights)
    errors = dict(zip(methods, map(backtests.mase, backtests.forecasts), strict=True))
    errors["combination"] = backtests.mase(combined)
    used = weights.sum(axis=0) > 0
    chosen = {name: methods[name] for name, is_used in zip(methods, used, strict=True) if is_used}
    for name, network in chosen.items():
        if network:
            notice(f"Training on all rows: {name}.")
            chosen[name] = network.trained(history)
    intervals, folds = backtests.intervals(combined), len(recent + yearly)
    return Choice(season, chosen, weights[:, used], intervals, errors, folds, anchor, failures)


def _calendar_times(panel: Panel, season: int) -> pd.Index:
    """Return the newest times if they hold a cycle besides the season, which all methods know."""
    steps = min(steps_for_calendar(panel), max(map(len, panel.values)))
    times = panel.spacing.up_to(panel.about["end"].max(), steps) if steps else pd.Index([])
    cycles = calendar_effects.cycles_in(times, len(times))
    return times if any(cycle.steps != season for cycle in cycles) else times[:0]


def _classical_is_affordable(fits: int, season: int, seconds: float) -> bool:
    """Tell whether so many fits of each of Theta and ETS are within the budget and the memory."""
    needed = fits * len(classical.FITTED) * _SECONDS_PER_FIT * max(1, season / _LONG_SEASON) ** 2
    return needed <= max(1, _CLASSICAL_SHARE * seconds) and season <= _LONGEST_FITTED_SEASON


def _calendar_is_affordable(fits: int, steps: int, seconds: float) -> bool:
    """Tell whether so many fits of the calendar method are within the budget, and say so if not."""
    needed = fits * (_CALENDAR_SECONDS + steps * _CALENDAR_SECONDS_PER_STEP)
    if not (is_affordable := needed <= max(1, _CALENDAR_SHARE * seconds)):
        minutes = math.ceil(needed / _CALENDAR_SHARE / 60)
        notice(f"The calendar's effects are not tried. They need --budget {minutes}m.")
    return is_affordable


def _yearly_origins(times: pd.Index, least: int) -> list[int]:
    """Return how many steps ago the last date was in earlier years, if that is at least so many."""
    clock = pd.DatetimeIndex(times).tz_localize(None)  # on which every date has every hour
    dates = [clock[-1] - pd.DateOffset(years=n + 1) for n in range(_YEARS_TESTED)]
    origins = [int((clock > date).sum()) for date in dates]
    return [origin for origin in origins if least <= origin < len(times)]


def _has_a_period(model: type) -> bool:
    return isinstance(defaults(model, "model").get("period"), int)


def _origins(lengths: np.ndarray, horizon: int, season: int) -> list[int]:
    """Return how many steps before each series' end the backtests start, the latest first."""
    length = int(np.quantile(lengths, 0.75))
    spare = length - max(2 * season, length * 2 // 3)
    if spare < horizon:  # what little can be spared tests the first steps ahead
        least = min(horizon, length // 4)
        return [max(spare, least)] if max(spare, least) > 0 else []
    folds = min(_MOST_FOLDS, max(1, _AMPLE_FORECASTS // len(lengths)))
    if len(lengths) <= _VERY_FEW_SERIES:  # a short horizon needs more of them to give enough errors
        folds = max(folds, _MOST_FOLDS * _SHORT_HORIZON // horizon)
    stride = horizon
    if spare < _MOST_FOLDS * horizon and len(lengths) <= FEW_SERIES:
        stride = math.ceil(horizon / 3)
    return list(range(horizon, spare + 1, stride))[:folds]


def _networks(
    lengths: np.ndarray,
    horizon: int,
    season: int,
    models: Sequence[type[Forecaster]],
    settings: Settings,
    seconds: float,
) -> list[Network]:
    longest = max(8, min(_LONGEST_LOOKBACK, int(np.quantile(lengths, 0.75)) * 2 // 3))
    wanted = [max(n * horizon, (n + 1) // 2 * season, 4 * n) for n in _LOOKBACKS]
    usual = sorted({min(longest, size) for size in wanted})
    settings = dict(settings)
    given = settings.pop("data.lookback", None)

    def lookbacks(model: type[Forecaster]) -> list[int]:
        if given is not None:
            return [int(given)]
        if not models:
            return usual
        # With no training to learn the season from, it must see many of them in its window.
        least = min(longest, _ZERO_SHOT_LOOKBACK) if model.zero_shot else 0
        return [math.ceil(max(least, usual[0]) / 8) * 8]  # which patches divide

    windows = int(np.maximum(lengths - horizon, 0).sum())
    if windows < _LEAST_WINDOWS and not (models or settings):
        return []
    networks = [
        Network(model, size, settings, period=season if _has_a_period(model) else None)
        for model in models or [PanelMLP]
        for size in lookbacks(model)
    ]
    share = _NETWORK_SHARE * seconds / (2 * len(networks))  # each is trained twice
    wanted_steps = min(_MOST_STEPS, max(2 * _LEAST_STEPS, _PASSES * windows // BATCH_SIZE))
    planned = []
    for network in networks:
        config = network.config(horizon, season)
        if reason := config.model.unavailable_reason(config.model_args):
            raise TsbenchError(reason)
        if network.period and "model.period" not in settings:
            period = config.model_args["period"]
            notice(f"{network.name} gets a period of {period}; --model.period sets another.")
        step = cost.step_seconds(config, config.data_args["batch_size"], channels=1)
        if (steps := min(wanted_steps, int(share / step))) >= _LEAST_STEPS or models:
            planned.append(replace(network, steps=max(1, steps)))
    return planned
