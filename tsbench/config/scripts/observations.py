"""What a rehearsal is given, and what it sees."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from torch import Tensor

STEPS_PER_EPOCH = 3
WINDOWS = [0, 5]  # the places, in a split, of the windows that make a batch
DROPOUT_SEED = 0


class Series(NamedTuple):
    """A generated series that stands in for a benchmark's file, which need not be present."""

    dataset: str
    rows: int
    channels: int
    has_fixed_borders: bool
    target: str = "OT"

    def frame(self) -> pd.DataFrame:
        """Return noise, in which each window can be told from every other."""
        values = 5 + 3 * np.random.default_rng(0).standard_normal((self.rows, self.channels))
        times = pd.date_range("2016-07-01", periods=self.rows, freq="75min", name="date")
        others = [f"channel {number}" for number in range(self.channels - 1)]
        return pd.DataFrame(values, times, [*others, self.target])


class Loader(NamedTuple):
    """One split's loader. `row` is the row at which its first window begins."""

    row: int
    windows: int
    batch_size: int
    drops_last: bool
    shuffles: bool
    place: str


@dataclass
class FirstStep:
    """The first training step.

    Attributes:
        penalties: The single numbers that `forward` returned beside the forecast.
        slopes: The slope of the loss in each of them.
        place: The line that made the loss.
    """

    history: Tensor
    future: Tensor
    forecast: Tensor
    loss: float = float("nan")
    penalties: list[float] = field(default_factory=list)
    slopes: list[float] = field(default_factory=list)
    place: str = ""


@dataclass
class Training:
    """One training of one model. A `place` is a file and a line in the repository.

    Attributes:
        model: The model's file and the name of its class.
        seed: PyTorch's seed when the model was built, or None if the command set none.
        fields: What the model was built from, as far as it read that.
        flags: The command's arguments, with the defaults of its parser.
        groups: The optimiser's settings at the first step, for each group of weights.
        rates: The learning rate of each step of each epoch.
        restored: The epoch, counted from 1, whose weights were loaded for the test.
        weights: Those of the first step, if it is to be repeated by tsbench.
        score_is_printed: Whether the MSE that the test forecasts were given is the one printed.
    """

    model: tuple[Path, str]
    seed: int | None
    series: Series
    fields: dict[str, Any] = field(default_factory=dict)
    flags: dict[str, Any] = field(default_factory=dict)
    takes_marks: bool = False
    loaders: dict[str, Loader] = field(default_factory=dict)
    step: FirstStep | None = None
    optimizer: str = ""
    learning_rate: float = 0.0
    groups: list[dict[str, Any]] = field(default_factory=list)
    clipping: tuple[str, float] | None = None
    rates: list[list[float]] = field(default_factory=list)
    restored: int | None = None
    weights: dict[str, Tensor] | None = None
    score_is_printed: bool = True
    places: dict[str, str] = field(default_factory=dict)


@dataclass
class Outcome:
    """What one command did.

    Attributes:
        trainings: One for each of its repeats, with a validation error that kept falling.
        worsening: Its first training again, with a validation MSE that kept rising.
        failure: Why there is no training, unless its dataset was not asked for.
    """

    trainings: list[Training] = field(default_factory=list)
    worsening: Training | None = None
    failure: str = ""
