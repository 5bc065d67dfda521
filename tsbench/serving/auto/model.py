"""The model that `tsbench forecast FILE` makes and keeps: a weighted mean of a few methods."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import torch

from tsbench.config import registry
from tsbench.config.settings import Settings
from tsbench.console import notice
from tsbench.data.calendar import seconds_per_step
from tsbench.data.intake import Expected, Panel, ReadOptions, read_panel
from tsbench.data.intake.faults import listed
from tsbench.data.intake.spacing import spacing_near
from tsbench.errors import TsbenchError
from tsbench.files import FORMAT_VERSION
from tsbench.runs.calibration import level_index
from tsbench.runs.checkpoint import Checkpoint
from tsbench.serving.auto import calendar_effects, classical, ranges
from tsbench.serving.auto.backtests import Intervals, error_scale
from tsbench.serving.auto.history import History
from tsbench.serving.auto.methods import failure_note, forecast_by
from tsbench.serving.auto.networks import Network
from tsbench.serving.auto.selection import Choice, steps_for_calendar
from tsbench.serving.forecast import Forecast
from tsbench.serving.inputs import OF_THE_FILE, FrameOrPath, source_and_options

_SHORT_SERIES = 4  # steps, below which no method has anything to go on


@dataclass(frozen=True)
class AutoModel:
    """The methods and weights that were chosen for a panel. They also forecast newer data.

    Attributes:
        names: The series that it was chosen on. Any other gets the mean of their weights.
        reading: How their file was read.
        step: The spacing of their times, in words, and its usual length in seconds.
        series_columns: The columns that named them.
    """

    choice: Choice
    horizon: int
    names: list[str]
    reading: Settings
    sheet: str | None
    step: tuple[str, float | None]
    series_columns: Sequence[str] = ()

    name: ClassVar[str] = "auto"

    @property
    def columns(self) -> list[str]:
        """The names of the series that the methods were chosen on."""
        return self.names

    @property
    def targets(self) -> list[str]:
        """The names of the series that it forecasts, which are all that it reads."""
        return self.names

    @property
    def lookback(self) -> int:
        """The most steps that any of its networks reads."""
        return max((net.lookback for net in self.choice.methods.values() if net), default=1)

    def read(self, data: FrameOrPath, reading: Mapping[str, Any]) -> Panel:
        """Read newer data with the settings of the model's own file, which `reading` overrides."""
        of_series = {key: value for key, value in self.reading.items() if key not in OF_THE_FILE}
        expected = Expected(self.sheet, tuple(self.series_columns), names=tuple(self.names))
        try:  # it may have been saved in another way, so the file's own evidence comes first
            panel = read_panel(*source_and_options(data, of_series | dict(reading)), expected)
        except TsbenchError:
            if of_series == self.reading:
                raise
            panel = read_panel(*source_and_options(data, self.reading | dict(reading)), expected)
        (words, seconds), (own_words, own_seconds) = step_of(panel), self.step
        if max(map(len, panel.values)) > 1 and not 0.8 < (seconds or 1) / (own_seconds or 1) < 1.25:
            raise TsbenchError(
                f"The data's steps ({words}) are not those that the model learnt ({own_words}). "
                "Forecast it without the checkpoint, which makes a new model."
            )
        if own_seconds and isinstance(panel.times, pd.DatetimeIndex) and len(panel.times) == 1:
            panel = replace(panel, spacing=spacing_near(own_seconds, panel.times[0]))
        known = {name.casefold() for name in self.names}
        if new := [name for name in panel.about["name"] if name.casefold() not in known]:
            panel.notes.append(f"new to the model, and forecast like the others: {listed(new)}")
        return panel

    def predict(self, panel: Panel, interval: int | None = None) -> Forecast:
        """Forecast what follows each series."""
        choice, horizon, season = self.choice, self.horizon, self.choice.season
        steps = steps_for_calendar(panel) if calendar_effects.NAME in choice.errors else 0
        past = History.of(panel, choice.anchor, horizon, season, steps)
        history = past.filled
        places = {name.casefold(): place for place, name in enumerate(self.names)}
        exact = {name: place for place, name in enumerate(self.names)}
        known = np.array([exact.get(n, places.get(n.casefold(), -1)) for n in panel.about["name"]])
        weights = np.vstack([choice.weights, choice.weights.mean(axis=0)])[known]
        values = np.zeros((len(history), horizon))
        for (name, network), weight in zip(choice.methods.items(), weights.T, strict=True):
            if (used := weight > 0).any():
                forecast, failed = forecast_by(name, network, past.only(used))
                if failed.any():
                    notice(failure_note(name, panel.about["name"][used][failed]))
                values[used] += weight[used, None] * forecast
        is_short = np.array([len(own) < _SHORT_SERIES for own in panel.values])
        values[is_short] = np.nanmean(history[is_short], axis=1, keepdims=True)
        if short := [*panel.about["name"][is_short]]:
            notice(f"Forecast by their mean, for lack of history: {listed(short)}.")
        is_total = ranges.running_totals(panel)
        values = ranges.without_falls(values, history, is_total)
        ranges.warn_of_shares_above_100(panel.about, history, values)
        deviation = np.array([np.nanstd(own) or abs(own[-1]) for own in panel.values])
        if interval is None:
            return Forecast(panel, values, deviation)
        intervals = choice.intervals
        scale = error_scale(history, horizon, season)
        if np.isfinite(scale).any():  # a series of a few steps is as unsure as the others
            level = np.abs(np.nanmean(history, axis=1))
            usual = np.nanmedian(scale / np.maximum(level, scale))
            scale = np.where(is_short, np.fmax(scale, usual * level), scale)
        width = np.nan_to_num(scale) * np.append(intervals.factor, 1)[known]
        if (is_unknown := is_short & (width == 0)).any():
            width[is_unknown] = np.nan
            notice(f"No bounds, for lack of history: {listed([*panel.about['name'][is_unknown]])}.")
        margin = intervals.quantiles[level_index(interval)] * np.outer(width, intervals.growth)
        floor = np.where((history < 0).any(axis=1, keepdims=True), -np.inf, 0)
        low = ranges.without_falls(np.maximum(values - margin, floor), history, is_total)
        return Forecast(panel, values, deviation, (low, values + margin), interval)

    def intervals_note(self, interval: int) -> str:
        """Say where the intervals come from."""
        if count := self.choice.intervals.count:
            return f"The {interval}% intervals come from {count:,} errors in the backtests."
        return f"With no backtest, the {interval}% intervals are those of a random walk."

    def errors(self) -> pd.DataFrame:
        """Return the MASE in the backtests of each method, and of their combination."""
        return pd.Series(self.choice.errors, dtype=float).sort_values().to_frame("mase")

    def checkpoint(self) -> Checkpoint:
        """Return the model as plain values and tensors."""
        choice = self.choice
        methods = {name: network and network.stored() for name, network in choice.methods.items()}
        intervals = {key: torch.as_tensor(value) for key, value in asdict(choice.intervals).items()}
        parts = {
            "methods": methods,
            "weights": torch.tensor(choice.weights),
            "intervals": intervals,
        }
        stored = vars(self) | {"choice": vars(choice) | parts}
        return {"tsbench": {"format_version": FORMAT_VERSION, "auto": stored}}

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint, trusted: Sequence[str | type]) -> "AutoModel":
        """Rebuild a stored model. A user's class is imported only if it is `trusted`."""
        classes = [registry.find_model(name) for name in trusted]
        try:
            model = cls(**checkpoint["tsbench"]["auto"])
            choice: Any = Choice(**checkpoint["tsbench"]["auto"]["choice"])
            methods = {
                name: stored and Network.from_stored(stored, classes)
                for name, stored in choice.methods.items()
            }
            known = (*classical.METHODS, calendar_effects.NAME)
            if any(not net and name not in known for name, net in methods.items()):
                raise ValueError("it names an unknown method")
            parts = {key: value.numpy() for key, value in choice.intervals.items()}
            intervals = Intervals(count=int(parts.pop("count")), **parts)
            weights = choice.weights.numpy().reshape(len(model.names), len(methods))
            ReadOptions(**model.reading)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise TsbenchError("The checkpoint is damaged. Forecast the file anew.") from error
        choice = replace(choice, methods=methods, weights=weights, intervals=intervals)
        return replace(model, choice=choice)


def step_of(panel: Panel) -> tuple[str, float | None]:
    """Return the spacing of the panel's times in words, and its usual length in seconds."""
    ahead = panel.spacing.after(panel.about["end"].iloc[0], 9)
    return panel.spacing.words, seconds_per_step(ahead)
