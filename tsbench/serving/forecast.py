"""A forecast beside the series that it continues, as a table or a picture."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsbench.data.intake import UserTable

_DIGITS = 5  # below a channel's deviation; float32 knows no more
_MOST_PANELS = 6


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
            size = min(deviation, self.values[name].abs().max() or deviation)
            decimals = max(0, _DIGITS - int(np.floor(np.log10(size))))
            by_series.setdefault(series, []).extend(
                part[name].round(decimals).rename(column + suffix) + 0.0  # no "-0.0"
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
        names = list(self.values)[:_MOST_PANELS]
        figure = Figure(figsize=(8, 0.8 + 1.7 * len(names)), layout="constrained")
        past = self.table.frame.iloc[-max(4 * len(self.values), 48) :]
        ahead = self.values.index
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for place, (name, axes) in enumerate(zip(names, panels, strict=True)):
            forecast = self.values[name]
            axes.plot(past.index, past[name], color="0.35", linewidth=1, label="history")
            axes.plot(
                ahead,
                forecast,
                color="#0b62d6",
                linestyle="--",
                marker="." if len(ahead) < 3 else "",
                label="forecast",
            )
            if self.margin is not None:
                low, high = forecast - self.margin[:, place], forecast + self.margin[:, place]
                axes.fill_between(
                    ahead,
                    low,
                    high,
                    color="#0b62d6",
                    alpha=0.15,
                    linewidth=0,
                    label=f"{self.interval}% interval (held {self.coverage:.0%} on test)",
                )
            axes.set_title(str(name)[:80], parse_math=False, loc="left", fontsize=9)
            axes.spines[["top", "right"]].set_visible(False)
        title = f"{model}: the next {len(self.values)} steps"
        if self.values.shape[1] > len(names):
            title += f" ({len(names)} of {self.values.shape[1]} channels)"
        figure.suptitle(title, parse_math=False, x=0.01, ha="left")
        figure.legend(
            *panels[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=3,
            frameon=False,
        )
        return figure
