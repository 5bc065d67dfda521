"""Time-Series-Library's time features, which it calls marks, from our calendar."""

import re

import torch
from torch import Tensor
from torch.nn import functional

from tsbench.errors import TsbenchError

_FEATURES = ("hour", "weekday", "day", "yearday", "minute", "second", "week", "month")
_DAILY = ("weekday", "day", "yearday")
_MARKS = {
    "s": ("second", "minute", "hour", *_DAILY),
    "t": ("minute", "hour", *_DAILY),
    "h": ("hour", *_DAILY),
    "d": _DAILY,
    "b": _DAILY,
    "w": ("day", "week"),
    "m": ("month",),
    "q": ("month",),
}


def frequency_of(freq: str) -> str:
    """Return the library's letter for a frequency such as `h`, `3H` or `15min`."""
    letter = re.sub(r"^\d+", "", freq.lower()).replace("min", "t")
    if letter not in _MARKS:
        raise TsbenchError(
            f"--model.freq can be {', '.join(_MARKS)} or a multiple such as 15min, not {freq}. "
            "Time-Series-Library's own scripts keep h for every dataset."
        )
    return letter


def needs_clock(frequency: str) -> bool:
    """Return whether the marks of a frequency are finer than our calendar."""
    return frequency in ("s", "t", "w")


def marks_of(calendar: Tensor, embed: str, frequency: str) -> Tensor:
    """Return the marks, from the calendar's features and, if they are needed, the clock's."""
    if embed == "timeF" and frequency == "h":
        return calendar
    calendar = functional.pad(calendar, (0, 7 - calendar.shape[-1]))
    counts = ((calendar[..., :5].float() + 0.5) * calendar.new_tensor([23, 6, 30, 365, 59])).round()
    hour, weekday, days_into_month, days_into_year, minute = counts.unbind(-1)
    month = ((days_into_year - days_into_month) / 30.4).round() + 1
    if embed == "timeF":
        features = dict(zip(_FEATURES, [*calendar.unbind(-1), (month - 1) / 11 - 0.5], strict=True))
        return torch.stack([features[name] for name in _MARKS[frequency]], dim=-1)
    quarter_hour = [minute // 15] if frequency == "t" else []
    return torch.stack([month, days_into_month + 1, weekday, hour, *quarter_hour], dim=-1)
