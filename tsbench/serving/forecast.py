"""A forecast beside the series that it continues, as a table or a picture."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from tsbench.data.intake import UserTable

_DIGITS = 5  # below a channel's deviation; float32 knows no more
MOST_PANELS = 6
_BLUE = "#0b62d6"


@dataclass(frozen=True)
class Forecast:
    """The steps after a table's end.

    Attributes:
        values: A column per target, indexed by time.
        deviation: Each target's, in the training rows.
        margin: Half the width of the interval at each step, if one was asked for.
        interval: Its level, in per cent.
        coverage: The share of the test values that such intervals held.
    """

    table: UserTable
    values: pd.DataFrame
    deviation: np.ndarray
    margin: np.ndarray | None = None
    interval: int | None = None
    coverage: float | None = None

    def frame(self) -> pd.DataFrame:
        """In the layout of the file: wide and indexed by time, or long."""
        parts = {"": self.values}
        if self.margin is not None:
            parts[f"_low_{self.interval}"] = self.values - self.margin
            parts[f"_high_{self.interval}"] = self.values + self.margin
        by_series: dict[str, list[pd.Series[float]]] = {}
        for name, deviation in zip(self.values, self.deviation, strict=True):
            series, column = self.table.channels[str(name)]
            # A channel that was constant has the deviation 1, however small its values.
            size = np.array(min(deviation, self.values[name].abs().max() or deviation))
            by_series.setdefault(series, []).extend(
                pd.Series(rounded(part[name].to_numpy(), size), part.index, name=column + suffix)
                for suffix, part in parts.items()
            )
        frames = {series: pd.concat(columns, axis=1) for series, columns in by_series.items()}
        if "" in frames:
            return frames[""]
        values = pd.concat(frames.values()).reset_index()
        labels = self.table.labels.loc[np.repeat(list(frames), len(self.values))]
        return pd.concat([labels.reset_index(drop=True), values], axis=1)

    def figure(self, model: str) -> Figure:
        """The end of each of the first few targets, and the named model's forecast."""
        past, lines = self.table.frame.iloc[-max(4 * len(self.values), 48) :], []
        for place, name in enumerate(list(self.values)[:MOST_PANELS]):
            forecast, bounds = self.values[name], None
            if self.margin is not None:
                values, margin = forecast.to_numpy(), self.margin[:, place]
                bounds = values - margin, values + margin
            lines.append(Line(str(name), past[name], forecast, bounds))
        band = f"{self.interval}% interval (held {self.coverage or 0:.0%} on test)"
        return draw(lines, model, self.values.shape[1], "channels", band)


@dataclass(frozen=True)
class Line:
    """A series to draw: its end, its forecast, and any bounds of that."""

    name: str
    past: "pd.Series[float]"
    forecast: "pd.Series[float]"
    bounds: tuple[np.ndarray, np.ndarray] | None


def rounded(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """To as many decimals as mean anything in series that vary by those `sizes`."""
    powers = 10.0 ** np.maximum(0, _DIGITS - np.floor(np.log10(np.where(sizes > 0, sizes, 1))))
    result: np.ndarray = np.rint(values * powers) / powers + 0.0  # no "-0.0"
    return result


def draw(lines: list[Line], model: str, total: int, kind: str, band: str) -> Figure:
    """Those of `total` series, each on axes of its own. `band` is the label of the bounds."""
    figure = Figure(figsize=(8, 0.8 + 1.9 * len(lines)), layout="constrained")
    panels = figure.subplots(len(lines), squeeze=False)[:, 0]
    for line, axes in zip(lines, panels, strict=True):
        ahead, marker = line.forecast.index, "." if len(line.forecast) < 3 else ""
        axes.plot(line.past.index, line.past, color="0.35", linewidth=1, label="history")
        axes.plot(
            ahead, line.forecast, color=_BLUE, linestyle="--", marker=marker, label="forecast"
        )
        if line.bounds:
            axes.fill_between(ahead, *line.bounds, color=_BLUE, alpha=0.15, linewidth=0, label=band)
        if isinstance(ahead, pd.DatetimeIndex):
            locator = axes.xaxis.get_major_locator()
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, ahead.tz))  # type: ignore[no-untyped-call]
        axes.set_title(line.name[:80], parse_math=False, loc="left", fontsize=9)
        axes.spines[["top", "right"]].set_visible(False)
    title = f"{model}: the next {len(lines[0].forecast)} steps"
    if total > len(lines):
        title += f" ({len(lines)} of {total:,} {kind})"
    figure.suptitle(title, parse_math=False, x=0.01, ha="left")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
