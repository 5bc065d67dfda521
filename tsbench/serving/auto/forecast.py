"""A panel's forecast, as a table in the layout of its file, or as a picture."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsbench.data.intake import Panel
from tsbench.serving.forecast import MOST_PANELS, Line, draw, rounded


@dataclass(frozen=True)
class PanelForecast:
    """The steps after each series' own end.

    Attributes:
        values: (series, horizon).
        bounds: The same for the interval's two ends, if one was asked for.
        interval: Its level, in per cent.
    """

    panel: Panel
    values: np.ndarray
    bounds: tuple[np.ndarray, np.ndarray] | None = None
    interval: int | None = None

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
        """Wide and indexed by time, long, or with a series in each row: as the file is."""
        panel, horizon = self.panel, self.values.shape[1]
        parts = {"": self.values}
        if self.bounds:
            parts |= {
                f"_low_{self.interval}": self.bounds[0],
                f"_high_{self.interval}": self.bounds[1],
            }
        sizes = np.array([np.nanstd(own) or abs(own[-1]) for own in panel.values])[:, None]
        codes, series = pd.factorize(panel.about["series"])
        keys: list[Any] = [codes.repeat(horizon), self.times, panel.about["column"].repeat(horizon)]
        cells = pd.DataFrame(
            {suffix: rounded(part, sizes).ravel() for suffix, part in parts.items()},
            pd.MultiIndex.from_arrays(keys),
        )
        # Whatever differs between the file's columns goes across, and the rest stays down.
        table = pd.DataFrame(cells.droplevel(2).unstack(1) if panel.across else cells.unstack(2))
        names = (
            self.times.unique().sort_values() if panel.across else panel.about["column"].unique()
        )
        table = table[[(suffix, name) for name in names for suffix in parts]]
        spelled = panel.across.name if panel.across else str
        table.columns = pd.Index([spelled(name) + suffix for name in names for suffix in parts])
        if not panel.labels.shape[1]:
            return table.droplevel(0)
        labels = panel.labels.loc[series[table.index.get_level_values(0)]].reset_index(drop=True)
        values = table.reset_index(drop=True) if panel.across else table.droplevel(0).reset_index()
        return pd.concat([labels, values], axis=1)

    def figure(self, model: str) -> Figure:
        """The end of each of the first few series, and its forecast."""
        lines, horizon = [], self.values.shape[1]
        for row, about in enumerate(self.panel.about.head(MOST_PANELS).to_dict("records")):
            past = self.panel.values[row][-max(4 * horizon, 48) :]
            times = self.panel.spacing.up_to(about["end"], len(past))
            ahead = self.times[row * horizon : (row + 1) * horizon]
            bounds = self.bounds and (self.bounds[0][row], self.bounds[1][row])
            forecast = pd.Series(self.values[row], ahead)
            lines.append(Line(about["name"], pd.Series(past, times), forecast, bounds))
        return draw(lines, model, len(self.values), "series", f"{self.interval}% interval")
