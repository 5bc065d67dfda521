"""Which methods to try on a panel, their backtests, and the training of those that are chosen."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tsbench.config.schema import defaults
from tsbench.config.settings import Settings
from tsbench.console import notice
from tsbench.data.intake import Panel
from tsbench.data.intake.faults import listed
from tsbench.data.panel import without_gaps
from tsbench.data.seasons import season_of_many
from tsbench.errors import TsbenchError
from tsbench.models.panel_mlp import PanelMLP
from tsbench.serving.auto import classical
from tsbench.serving.auto.backtests import (
    FEW_SERIES,
    Backtests,
    Intervals,
    error_scale,
    usual_change,
)
from tsbench.serving.auto.networks import BATCH_SIZE, Network
from tsbench.serving.model_input import Anchor, anchor_of, next_rows
from tsbench.sweep import cost
from tsbench.training import Forecaster

_MOST_FOLDS, _AMPLE_FORECASTS = 6, 1200  # folds times series
_VERY_FEW_SERIES, _SHORT_HORIZON = 5, 6
_LOOKBACKS, _LONGEST_LOOKBACK = (3, 7), 1024  # in horizons; in steps
_ZERO_SHOT_LOOKBACK = 512
_HORIZONS_KEPT, _VALUES_KEPT = 36, 200_000  # of each series; of them all, if that is more
_LEAST_WINDOWS, _LEAST_STEPS, _MOST_STEPS, _PASSES = 400, 100, 2000, 40
_SECONDS_PER_FIT = 0.04  # of a classical method on one series
_CLASSICAL_SHARE, _NETWORK_SHARE = 0.1, 0.4  # of the budget, with room for slower machines


@dataclass(frozen=True)
class Choice:
    """The methods that forecast a panel.

    Attributes:
        methods: By name, each one that has any weight: a network, or None for a classical one.
        weights: (series, methods).
        errors: The backtests' MASE of every method that was tried, and of the combination.
        folds: How many backtests there were. With none, the methods are a default.
        anchor: From where the rows of a network's input are counted.
        failures: What went wrong with any method in the backtests, in words.
    """

    season: int
    methods: dict[str, Network | None]
    weights: np.ndarray
    intervals: Intervals
    errors: dict[str, float]
    folds: int
    anchor: Anchor | None = None
    failures: list[str] = field(default_factory=list)


def history_of(panel: Panel, horizon: int, season: int) -> np.ndarray:
    """(series, steps): as much of the past as any method uses, with NaN in its gaps."""
    steps = max(_HORIZONS_KEPT * horizon, 10 * season, _VALUES_KEPT // len(panel.values))
    return panel.newest(steps)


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
    table = history_of(panel, horizon, season)
    lengths = table.shape[1] - np.isnan(table).argmin(axis=1)
    origins = _origins(lengths, horizon, season)
    networks = _networks(lengths, horizon, season, models, settings, seconds)
    names = list(classical.SIMPLE)
    fits = len(table) * (len(origins) + 1) * len(classical.FITTED)
    if fits * _SECONDS_PER_FIT <= max(1, _CLASSICAL_SHARE * seconds):
        names += classical.FITTED
    methods: dict[str, Network | None] = {**dict.fromkeys(names), **{n.name: n for n in networks}}

    tested = _backtests(panel, table, origins, methods, horizon, season, deadline)
    if tested is None:
        usual = [name for name in ("recent median", "Theta") if name in names]
        weights = np.full((len(table), len(usual)), 1 / len(usual))
        intervals = Intervals.of_a_random_walk(len(table), horizon, season)
        return Choice(season, dict.fromkeys(usual), weights, intervals, {}, 0)
    backtests, methods, failures = tested
    weights = backtests.weights()
    combined = backtests.combined(weights)
    errors = dict(zip(methods, map(backtests.mase, backtests.forecasts), strict=True))
    errors["combination"] = backtests.mase(combined)
    used = weights.sum(axis=0) > 0
    chosen = {name: methods[name] for name, is_used in zip(methods, used, strict=True) if is_used}
    anchor = anchor_of(panel)
    for name, network in chosen.items():
        if network:
            notice(f"Training on all rows: {name}.")
            chosen[name] = network.trained(table, next_rows(panel, anchor), horizon, season)
    intervals = backtests.intervals(combined)
    return Choice(
        season, chosen, weights[:, used], intervals, errors, len(origins), anchor, failures
    )


def forecast_by(
    name: str,
    network: Network | None,
    history: np.ndarray,
    rows: np.ndarray,
    horizon: int,
    season: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return one method's forecast, and for each series whether the method failed on it.

    Such a series gets its recent median, which the caller must report. A forecast is never below
    zero for a series that never was.
    """
    if network:
        forecast = network.forecast(history, rows, horizon, season)
    else:
        forecast = classical.METHODS[name](history, horizon, season)
    failed = ~np.isfinite(forecast).all(axis=1) & ~np.isnan(history[:, -1])
    if failed.any():
        forecast[failed] = classical.recent_median(history[failed], horizon, season)
    has_negatives = (history < 0).any(axis=1, keepdims=True)
    return np.where(has_negatives, forecast, forecast.clip(min=0)), failed


def failure_note(name: str, series: Iterable[str]) -> str:
    """Say which series a method failed on, and what they got instead."""
    return (
        f"WARNING: {name} failed to give a finite forecast for {listed([*series])}. "
        "The recent median takes its place there."
    )


def _has_a_period(model: type) -> bool:
    return isinstance(defaults(model, "model").get("period"), int)


def _origins(lengths: np.ndarray, horizon: int, season: int) -> list[int]:
    """How many steps before each series' end the backtests start, the latest first."""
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
        stride = -(-horizon // 3)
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
        return [-(-max(least, usual[0]) // 8) * 8]  # which patches divide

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


def _backtests(
    panel: Panel,
    table: np.ndarray,
    origins: list[int],
    methods: dict[str, Network | None],
    horizon: int,
    season: int,
    deadline: float,
) -> tuple[Backtests, dict[str, Network | None], list[str]] | None:
    """Backtest as many of the methods, in their order, as the time allows.

    Returns:
        The backtests, the methods that they are of, and any failures in words. None if there is
        nothing to score.
    """
    filled = without_gaps(table, season)
    histories = [filled[:, :-origin] for origin in origins]
    ahead = np.pad(table, [(0, 0), (0, horizon)], constant_values=np.nan)
    if not histories:
        return None
    truth = np.stack([ahead[:, h.shape[1] : h.shape[1] + horizon] for h in histories])
    scales = np.stack([usual_change(history, season) for history in histories])
    known = np.stack([(~np.isnan(history)).sum(axis=1) for history in histories])
    truth[np.isnan(scales) | (known < min(max(season, 4), known.max()))] = np.nan
    if np.isnan(truth).all():
        return None
    ends = next_rows(panel, anchor_of(panel))
    rows = [ends - origin for origin in origins]
    forecasts, failures, errors = {}, [], []
    for number, (name, network) in enumerate(methods.items(), 1):
        if name not in classical.SIMPLE:
            if time.monotonic() >= deadline:
                notice("The budget is spent, so the other methods are not tried.")
                break
            notice(f"[{number}/{len(methods)}] Backtest: {name}.")
        try:  # it learns nothing that any of the backtests is scored on
            past = table[:, : -origins[-1]]
            network = network and network.trained(past, rows[-1], horizon, season)
        except TsbenchError as error:
            errors.append(str(error))
            failures.append(f"WARNING: {error} It is left out.")
            continue
        folds = [
            forecast_by(name, network, history, own_rows, horizon, season)
            for history, own_rows in zip(histories, rows, strict=True)
        ]
        failed = np.array([fold[1] for fold in folds])
        if 2 * failed.sum() > (known > 0).sum():
            failures.append(
                f"WARNING: {name} failed: most of its forecasts are not finite. It is left out."
            )
            continue
        if failed.any():
            series = panel.about["name"].to_numpy()[failed.any(axis=0)]
            failures.append(failure_note(f"In a backtest, {name}", series))
        forecasts[name] = [fold[0] for fold in folds]
    # If no network can be trained, the likely cause is a setting that the user should correct.
    if errors and not any(methods[name] for name in forecasts):
        raise TsbenchError("\n".join(errors))
    recent = np.stack([error_scale(history, horizon, season) for history in histories])
    backtests = Backtests(np.array([*forecasts.values()]), truth, scales, recent)
    return backtests, {name: methods[name] for name in forecasts}, failures
