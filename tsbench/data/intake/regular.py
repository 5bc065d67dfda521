"""Moves uneven times onto even steps."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tsbench.errors import TsbenchError

_DAY = pd.Timedelta(days=1)
_ROUND_SECONDS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800)
_ROUND_HOURS = (1, 2, 3, 4, 6, 8, 12, 24, 168)
_ROUND_STEPS = pd.to_timedelta([*_ROUND_SECONDS, *(3600 * h for h in _ROUND_HOURS)], unit="s")
_PERIODS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_DAYS_IN = {"M": 30.4, "Q": 91.3, "Y": 365.25}
_SPELLINGS = {"w": "week", "ms": "month", "me": "month", "q": "quarter", "y": "year"}
_MOST_JITTER = 0.2  # of a step
_LEAST_STEPS = 5  # that show how far a step's rows usually reach


def to_steps(times: "pd.Series[Any]", step: str) -> "pd.Series[Any]":
    """Replace each time by the start of the step that holds it."""
    if times.dtype.kind != "M":
        if not (step.isdecimal() and int(step)):
            raise TsbenchError(f"The times are plain numbers, so --data.step {step} must be one.")
        return times // int(step) * int(step)
    word = re.sub(r"^1\s*(?=\D)", "", step.strip().lower()).replace("daily", "day")
    word = _SPELLINGS.get(word, word.removesuffix("ly"))
    wall: pd.Series[pd.Timestamp] = times.dt.tz_localize(None)  # a day is one on the wall's clock
    if word in _PERIODS:
        return wall.dt.to_period(_PERIODS[word]).dt.start_time.dt.as_unit("us")
    found = re.fullmatch(r"([1-9]\d*)?\s*(s|sec|second|min|minute|h|hour|d|day)s?", word)
    if not found:
        raise TsbenchError(
            f"--data.step cannot be {step!r}. Use a span such as 15min, 1h or 1d; or week, month, "
            "quarter or year."
        )
    unit = {"s": "s", "m": "min", "h": "h", "d": "D"}[found[2][0]]
    span = f"{found[1] or 1}{unit}"
    if unit == "D" or times.dt.tz is None:
        return wall.dt.floor(span)
    universal: pd.Series[pd.Timestamp] = times.dt.tz_convert("UTC")
    return universal.dt.floor(span).dt.tz_convert(times.dt.tz)


def is_cut_short(times: "pd.Series[Any]", step: str) -> "pd.Series[bool]":
    """Mark the rows of the newest step, if they stop clearly earlier than those of other steps.

    Such a step's sum would look like a sudden fall.
    """
    starts = to_steps(times, step)
    is_dated = times.dtype.kind == "M" and starts.dt.tz is None
    reach = ((times.dt.tz_localize(None) if is_dated else times) - starts).groupby(starts).max()
    newest, others = reach.iloc[-1], reach.iloc[:-1]
    is_short = len(others) >= _LEAST_STEPS and newest < min(others.min(), 0.9 * others.median())
    return starts.eq(starts.max()) & bool(is_short)


def suggested_step(times: pd.Index) -> str:
    """Return a round step that holds a few of these sorted times on average."""
    mean = (times[-1] - times[0]) / max(1, len(times) - 1)
    if not isinstance(times, pd.DatetimeIndex):
        return str(int(np.ceil(2 * mean)))
    spans = {"1min": 60, "15min": 900, "1h": 3600, "1d": 86_400, "week": 604_800}
    return next((name for name, size in spans.items() if size >= 2 * mean.total_seconds()), "month")


def snapped(times: "pd.Series[Any]", series: "pd.Series[str]") -> "pd.Series[Any] | None":
    """Move times to the even steps that they are all near, or return None if there are none."""
    ordered = pd.DataFrame({"series": series, "time": times}).sort_values(["series", "time"])
    gap = ordered.groupby("series", sort=False)["time"].diff().median()
    if not isinstance(gap, pd.Timedelta) or not gap:
        return None
    period = next((p for p, days in _DAYS_IN.items() if abs(gap / _DAY / days - 1) < 0.1), None)
    moved = _to_periods(times, period) if period else _to_round_steps(times, gap)
    if moved is None or pd.DataFrame({"series": series, "time": moved}).duplicated().any():
        return None
    return moved


def _to_periods(times: "pd.Series[Any]", period: str) -> "pd.Series[Any]":
    """Move each time to the start or the end of its month, quarter or year."""
    wall: pd.Series[pd.Timestamp] = times.dt.tz_localize(None)
    periods = wall.dt.to_period(period).dt
    starts, ends = periods.start_time, periods.end_time.dt.normalize()
    is_late = ((wall - starts) / (ends - starts)).median() > 0.5
    return (ends if is_late else starts).dt.as_unit("us")


def _to_round_steps(times: "pd.Series[Any]", gap: pd.Timedelta) -> "pd.Series[Any] | None":
    step = _ROUND_STEPS[int(np.abs(np.log(_ROUND_STEPS / gap)).argmin())]
    if abs(step / gap - 1) > 0.1:
        return None
    # Steps fall on the round times if those fit, and otherwise where the newest row does.
    newest = times.max()
    for origin in (newest.normalize(), newest):
        places = (times - origin) / step
        if (places - places.round()).abs().max() <= (_MOST_JITTER if step < _DAY else 0.1):
            moved: pd.Series[pd.Timestamp] = origin + places.round().astype("int64") * step
            return moved.dt.as_unit("us")
    return None
