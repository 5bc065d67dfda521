"""Keeps a running total from falling, and warns of a share that passes 100 per cent."""

import numpy as np
import pandas as pd

from tsbench.console import notice
from tsbench.data.intake import Panel
from tsbench.data.intake.faults import listed

_LEAST_RISES = 30


def running_totals(panel: Panel) -> np.ndarray:
    """Tell for each series whether it has often risen, at times stood still, and never fallen."""
    changes = (np.diff(own[~np.isnan(own)]) for own in panel.values)
    return np.array([(own > 0).sum() >= _LEAST_RISES and own.min() == 0 for own in changes])


def without_falls(values: np.ndarray, history: np.ndarray, is_total: np.ndarray) -> np.ndarray:
    """Raise the (series, horizon) values of running totals so that they never fall."""
    rising = np.maximum.accumulate(np.maximum(values, history[:, -1:]), axis=1)
    return np.where(is_total[:, None], rising, values)


def warn_of_shares_above_100(about: pd.DataFrame, history: np.ndarray, values: np.ndarray) -> None:
    """Warn of series in per cent that first pass 100. They are not cut, since growth can do so."""
    passes = about["is_per_cent"] & (np.nanmax(history, axis=1) <= 100) & (values > 100).any(axis=1)
    if passes.any():
        notice(
            f"WARNING: the forecast of {listed([*about['name'][passes]])} passes 100%. If it is a "
            "share of a whole, take such values as 100."
        )
