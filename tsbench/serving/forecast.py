"""A forecast beside the series that it continues, as a table or a picture."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from tsbench.data.intake import Panel

_DIGITS = 5  # below a channel's deviation; float32 knows no more
_MOST_DRAWN = 6
_BLUE = "#0b62d6"


@dataclass(frozen=True)
class Forecast:
    """The steps after each series' own end.

    Attributes:
        values: The forecasts, as (series, horizon).
        deviation: How much each series varies, which decides how many decimals it gets.
        bounds: The interval's two ends in the same shape, if one was asked for.
        interval: Its level, in per cent.
        coverage: The share of the test values that such intervals held, if there were any.
    """

    panel: Panel
    values: np.ndarray
    deviation: np.ndarray
    bounds: tuple[np.ndarray, np.ndarray] | None = None
    interval: int | None = None
    coverage: float | None = None

    @cached_property
    def times(self) -> pd.Index:
        """The time of each value, series after series."""
        horizon = self.values.shape[1]
        codes, ends = pd.factorize(self.panel.about["end"])
        first, *others = (self.panel.spacing.after(end, horizon) for end in ends)
        places = codes[:, None] * horizon + np.arange(horizon)
        times: pd.Index = first.append(others)[places.ravel()]
        return times.rename(self.panel.time_name)

    def frame(self) -> pd.DataFrame:
        """Return a table in the file's layout: wide, long, or with a series in each row."""
        panel, horizon = self.panel, self.values.shape[1]
        parts = {"": self.values}
        if self.bounds:
            parts |= {
                f"_low_{self.interval}": self.bounds[0],
                f"_high_{self.interval}": self.bounds[1],
            }
        codes, series = pd.factorize(panel.about["series"])
        keys: list[Any] = [codes.repeat(horizon), self.times, panel.about["column"].repeat(horizon)]
        cells = pd.DataFrame(
            {suffix: self._rounded(part).ravel() for suffix, part in parts.items()},
            pd.MultiIndex.from_arrays(keys),
        )
        # Whatever differs between the file's columns goes across, and the rest stays down.
        table = pd.DataFrame(
            cells.droplevel(2).unstack(1) if panel.time_header else cells.unstack(2)
        )
        names = (
            self.times.unique().sort_values()
            if panel.time_header
            else panel.about["column"].unique()
        )
        table = table[[(suffix, name) for name in names for suffix in parts]]
        spelled = panel.time_header.name if panel.time_header else str
        taken = {panel.time_name, *panel.labels, *map(spelled, names)}
        table.columns = pd.Index(
            _unused(spelled(name) + suffix, taken) if suffix else spelled(name)
            for name in names
            for suffix in parts
        )
        if not panel.labels.shape[1]:
            return table.droplevel(0)
        labels = panel.labels.loc[series[table.index.get_level_values(0)]].reset_index(drop=True)
        values = (
            table.reset_index(drop=True) if panel.time_header else table.droplevel(0).reset_index()
        )
        return pd.concat([labels, values], axis=1)

    def figure(self, title: str) -> Figure:
        """Draw the end and the forecast of the first few series, each on axes of its own."""
        total, horizon = self.values.shape
        drawn = min(total, _MOST_DRAWN)
        figure = Figure(figsize=(8, 0.8 + 1.9 * drawn), layout="constrained")
        for row, axes in enumerate(figure.subplots(drawn, squeeze=False)[:, 0]):
            self._draw(row, axes)
        title += f": the next {horizon} steps"
        if total > drawn:
            title += f" ({drawn} of {total:,} series)"
        figure.suptitle(title, parse_math=False, x=0.01, ha="left")
        handles = figure.axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
        return figure

    def _draw(self, row: int, axes: Axes) -> None:
        about, horizon = self.panel.about.iloc[row], self.values.shape[1]
        past = self.panel.values[row][-max(4 * horizon, 48) :]
        before = self.panel.spacing.up_to(about["end"], len(past))
        ahead, marker = self.times[row * horizon : (row + 1) * horizon], "." if horizon < 3 else ""
        axes.plot(before, past, color="0.35", linewidth=1, label="history")
        axes.plot(ahead, self.values[row], "--", color=_BLUE, marker=marker, label="forecast")
        if self.bounds:
            held = "" if self.coverage is None else f" (held {self.coverage:.0%} on test)"
            low, high, label = (
                self.bounds[0][row],
                self.bounds[1][row],
                f"{self.interval}% interval",
            )
            axes.fill_between(ahead, low, high, color=_BLUE, alpha=0.15, lw=0, label=label + held)
        if isinstance(ahead, pd.DatetimeIndex):
            locator = axes.xaxis.get_major_locator()
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, ahead.tz))  # type: ignore[no-untyped-call]
        axes.set_title(about["name"][:80], parse_math=False, loc="left", fontsize=9)
        axes.spines[["top", "right"]].set_visible(False)

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        """Round to as many decimals as mean anything in each series."""
        sizes = np.where(self.deviation > 0, self.deviation, 1)[:, None]
        powers = 10.0 ** np.maximum(0, _DIGITS - np.floor(np.log10(sizes)))
        result: np.ndarray = np.rint(values * powers) / powers + 0.0  # no "-0.0"
        return result


def _unused(name: str, taken: set[Any]) -> str:
    """Lengthen the name of a bound if the file has a column of that name."""
    return _unused(f"{name}_", taken) if name in taken else name
