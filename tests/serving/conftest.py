import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def sales():
    """400 days of three weekly rhythms, near 1, 1e3 and 1e6."""
    days = pd.date_range("2021-01-01", periods=400, name="day")
    week = np.sin(2 * np.pi * np.arange(400) / 7)[:, None]
    noise = np.random.default_rng(0).normal(0, 0.03, (400, 3))
    values = (1 + 0.2 * week + noise) * [1, 1e3, 1e6]
    return pd.DataFrame(values.round(3), index=days, columns=["small", "medium", "large"])
