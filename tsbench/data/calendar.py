"""Calendar features, as the Informer family defined them."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

FEATURES = 4


def seconds_per_step(times: pd.Index) -> float | None:
    """Return the usual time between the newest rows, or None if they are only numbered."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return None
    return float(times[-100:].to_series().diff().dt.total_seconds().median())


def calendar_features(times: pd.Index) -> Tensor:
    """Return hour, weekday, day of month and day of year in [−0.5, 0.5], as (4, rows).

    Rows that are only numbered have no features: (0, rows).
    """
    if not isinstance(times, pd.DatetimeIndex):
        return torch.empty(0, len(times))
    parts = [
        times.hour / 23,
        times.day_of_week / 6,
        (times.day - 1) / 30,
        (times.day_of_year - 1) / 365,
    ]
    return torch.from_numpy(np.array(parts, dtype=np.float32) - np.float32(0.5))


def clock_features(times: pd.Index) -> Tensor:
    """Return minute, second and ISO week in [−0.5, 0.5], as (3, rows), or else (0, rows)."""
    if not isinstance(times, pd.DatetimeIndex):
        return torch.empty(0, len(times))
    parts = [times.minute / 59, times.second / 59, (times.isocalendar().week - 1) / 52]
    return torch.from_numpy(np.array(parts, dtype=np.float32) - np.float32(0.5))
