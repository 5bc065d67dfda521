"""Series made from a formula. They need no file."""

from typing import Any

import numpy as np
import pandas as pd

from tsbench.data.origins import Formula
from tsbench.data.series import SeriesDataModule
from tsbench.errors import require_at_least


class GeneratedDataModule(SeriesDataModule):
    """A series that its name and its settings determine."""

    def digest(self) -> str:
        return Formula(self.name).digest()

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "generated": True}


class Demo(GeneratedDataModule):
    """Three noisy hourly channels with a daily and a weekly rhythm."""

    name = "demo"

    def read(self) -> pd.DataFrame:
        rng = np.random.RandomState(0)  # unlike default_rng, its stream is frozen for good
        hour = np.arange(6000)
        day, week = 2 * np.pi * hour / 24, 2 * np.pi * hour / 168
        drift = rng.normal(0, 0.01, len(hour)).cumsum()
        clean = {
            "temperature": np.sin(day) + drift,
            "traffic": np.sin(2 * day) * 0.6 + np.sin(day - 1) + np.sin(week) * 0.7,
            "load": np.sin(day - 0.5) * (1 + 0.3 * np.sin(week)) + 0.5 * drift,
        }
        return pd.DataFrame(clean) + rng.normal(0, 0.15, (len(hour), len(clean)))


class Sine(GeneratedDataModule):
    """Eight sines with periods from 12 to 1,536 steps, for pre-training."""

    name = "sine"

    def read(self) -> pd.DataFrame:
        step = np.arange(20_000)
        periods = [12 * 2**octave for octave in range(8)]
        return pd.DataFrame({f"period_{p}": np.sin(2 * np.pi * step / p) for p in periods})


class Log(GeneratedDataModule):
    """The logarithm of the step number, for pre-training."""

    name = "log"

    def read(self) -> pd.DataFrame:
        return pd.DataFrame({"log": np.log1p(np.arange(20_000))})


class NoisySines(GeneratedDataModule):
    """CSformer's robustness study: ten sines, noisy in training and validation, clean in test.

    Args:
        noise: Deviation of the Gaussian noise.
    """

    name = "noisy_sines"

    def __init__(self, *, noise: float = 0.5, **protocol: Any) -> None:
        super().__init__(**protocol)
        require_at_least(0, "data", noise=noise)
        self.noise = noise

    def borders(self, rows: int) -> tuple[int, int, int]:
        return rows * 8 // 10, rows * 9 // 10, rows

    def read(self) -> pd.DataFrame:
        # Ten samples per unit of time: at whole steps the sine of period 1 would be constant.
        time = np.arange(20_000)[:, None] / 10
        order = np.arange(10)
        amplitude, period, phase = np.maximum(1, 2 * order), order + 1, 0.2 * order
        values = amplitude * np.sin(2 * np.pi * time / period + phase)
        noisy = values[: self.borders(len(values))[1]]
        noisy += np.random.RandomState(0).normal(0, self.noise, noisy.shape)
        return pd.DataFrame(values, columns=[f"period_{p}" for p in period])


class PulsesAndSines(GeneratedDataModule):
    """PMDformer's shape study: a tall pulse and a low sine take turns, on a moving level."""

    name = "pulses_and_sines"

    def read(self) -> pd.DataFrame:
        phase = np.arange(24) / 24
        pulse, sine = 3.0 * (np.abs(phase - 0.5) < 0.1), 0.5 * np.sin(2 * np.pi * phase)
        shapes = np.tile([pulse, sine], (250, 1))
        patch = np.arange(len(shapes))[:, None]
        level = 4 * np.sin(2 * np.pi * patch / 37) + 2 * np.sin(2 * np.pi * patch / 11)
        return pd.DataFrame({"signal": (shapes + level).ravel()})
