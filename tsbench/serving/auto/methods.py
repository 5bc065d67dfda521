"""Runs a method by its name, for a forecast or for the backtests, and reports its failures."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tsbench.console import notice
from tsbench.data.intake.faults import listed
from tsbench.errors import TsbenchError
from tsbench.serving.auto import calendar_effects, classical
from tsbench.serving.auto.backtests import Backtests, error_scale, usual_change
from tsbench.serving.auto.history import History
from tsbench.serving.auto.networks import Network

Methods = dict[str, Network | None]  # by name; None stands for a method that keeps no weights


def forecast_by(
    name: str, network: Network | None, history: History
) -> tuple[np.ndarray, np.ndarray]:
    """Return one method's forecast, and for each series whether the method failed on it.

    Such a series gets its recent median, which the caller must report. A forecast is never below
    zero for a series that never was.
    """
    values, horizon, season = history.filled, history.horizon, history.season
    if network:
        forecast = network.forecast(history)
    elif name == calendar_effects.NAME:
        forecast = calendar_effects.forecast(history)
    else:
        forecast = classical.METHODS[name](values, horizon, season)
    failed = ~np.isfinite(forecast).all(axis=1) & ~np.isnan(values[:, -1])
    if failed.any():
        forecast[failed] = classical.recent_median(values[failed], horizon, season)
    has_negatives = (values < 0).any(axis=1, keepdims=True)
    return np.where(has_negatives, forecast, forecast.clip(min=0)), failed


def failure_note(name: str, series: Iterable[str]) -> str:
    """Say which series a method failed on, and what they got instead."""
    return (
        f"WARNING: {name} failed to give a finite forecast for {listed([*series])}. "
        "The recent median takes its place there."
    )


def backtest(
    methods: Methods,
    history: History,
    names: np.ndarray,
    recent: list[int],
    yearly: list[int],
    deadline: float,
) -> tuple[Backtests, Methods, list[str]] | None:
    """Backtest as many of the methods, in their order, as the time allows.

    Args:
        names: The name of each series.
        recent: The newest origins, in steps before each series' end, the latest first.
        yearly: The origins on the same date in earlier years.

    Returns:
        The backtests, the methods that they are of, and any failures in words. None if there is
        nothing to score.
    """
    horizon, season = history.horizon, history.season
    if not (pasts := [history.before(origin) for origin in recent + yearly]):
        return None
    ahead = np.pad(history.values, [(0, 0), (0, horizon)], constant_values=np.nan)
    truth = np.stack([ahead[:, past.values.shape[1] :][:, :horizon] for past in pasts])
    scales = np.stack([usual_change(past.filled, season) for past in pasts])
    known = np.stack([past.lengths for past in pasts])
    truth[np.isnan(scales) | (known < min(max(season, 4), known.max()))] = np.nan
    if np.isnan(truth).all():
        return None

    # A network is trained once, on none of the values that any backtest scores.
    unscored = history.values.copy()
    for origin in yearly:
        unscored[:, -origin : horizon - origin] = np.nan
    training = replace(history, values=unscored).before(recent[-1])
    forecasts, failures, errors = {}, [], []
    for number, (name, network) in enumerate(methods.items(), 1):
        if name not in classical.SIMPLE:
            if time.monotonic() >= deadline:
                notice("The budget is spent, so the other methods are not tried.")
                break
            notice(f"[{number}/{len(methods)}] Backtest: {name}.")
        try:
            network = network and network.trained(training)
        except TsbenchError as error:
            errors.append(str(error))
            failures.append(f"WARNING: {error} It is left out.")
            continue
        folds = [forecast_by(name, network, past) for past in pasts]
        failed = np.array([fold[1] for fold in folds])
        if 2 * failed.sum() > (known > 0).sum():
            failures.append(
                f"WARNING: {name} failed: most of its forecasts are not finite. It is left out."
            )
            continue
        if failed.any():
            failures.append(failure_note(f"In a backtest, {name}", names[failed.any(axis=0)]))
        forecasts[name] = [fold[0] for fold in folds]
    # If no network can be trained, the likely cause is a setting that the user should correct.
    if errors and not any(methods[name] for name in forecasts):
        raise TsbenchError("\n".join(errors))
    error_scales = np.stack([error_scale(past.filled, horizon, season) for past in pasts])
    backtests = Backtests(np.array([*forecasts.values()]), truth, scales, error_scales)
    return backtests, {name: methods[name] for name in forecasts}, failures
