"""The metrics of a forecast, and the steps over which they are taken. This needs no PyTorch.

To add a metric, add an entry to `METRICS`. Runs, records, specs and tables all follow that list.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class MeanError:
    """The mean over all values of `error(forecast, truth)`, which is zero where they agree."""

    heading: str
    error: Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class Derived:
    """A function of another metric's score, so a run that has that score needs no new test."""

    heading: str
    source: str
    convert: Callable[[float], float]


# In each of them, lower is better.
METRICS: dict[str, MeanError | Derived] = {
    "mse": MeanError("MSE", lambda forecast, truth: (forecast - truth).square()),
    "mae": MeanError("MAE", lambda forecast, truth: (forecast - truth).abs()),
    "rmse": Derived("RMSE", "mse", math.sqrt),
    # The floor keeps a true value of zero from making the mean infinite.
    "mape": MeanError(
        "MAPE", lambda forecast, truth: (forecast - truth).abs() / truth.abs().clamp(min=1e-6)
    ),
}
ALWAYS_SCORED = ("mse", "mae")

if TYPE_CHECKING:
    MetricName = str
else:
    MetricName = Literal[tuple(METRICS)]


def mean_errors(names: Iterable[str]) -> dict[str, MeanError]:
    """Return the errors that a test pass must average to give these metrics."""
    errors: dict[str, MeanError] = {}
    for name in names:
        metric = METRICS[name]
        errors |= mean_errors([metric.source]) if isinstance(metric, Derived) else {name: metric}
    return errors


def on_request(names: Iterable[str]) -> list[str]:
    """Return what `model.metrics` must list to give those of the names that are metrics."""
    needed = mean_errors(name for name in names if name in METRICS)
    return [name for name in needed if name not in ALWAYS_SCORED]


def stored_score(scores: Mapping[str, float | None], name: str, suffix: str = "") -> float | None:
    """Return a metric from a run's scores, or None if it does not follow from them."""
    metric = METRICS[name]
    if not isinstance(metric, Derived):
        return scores.get(name + suffix)
    source = stored_score(scores, metric.source, suffix)
    return None if source is None else metric.convert(source)


@dataclass(frozen=True)
class Steps:
    """The steps of a forecast that a score covers, counted from 1. By default it covers all.

    Attributes:
        first: Only the first so many.
        at: Only these.
    """

    first: int | None = None
    at: tuple[int, ...] = ()

    @property
    def suffixes(self) -> list[str]:
        """The endings of the stored scores, as in `mse_at_96`, whose mean this is."""
        if self.first:
            return [f"_first_{self.first}"]
        return [f"_at_{step}" for step in self.at] or [""]

    def score(self, scores: Mapping[str, float | None], name: str) -> float | None:
        """Return a metric over these steps from a run's scores, or None if they lack a part."""
        parts = [stored_score(scores, name, suffix) for suffix in self.suffixes]
        found = [part for part in parts if part is not None]
        return sum(found) / len(found) if len(found) == len(parts) else None

    def __str__(self) -> str:
        if self.first:
            return f"over the first {self.first} steps"
        if not self.at:
            return "over all steps"
        return f"at step{'s' if len(self.at) > 1 else ''} {', '.join(map(str, self.at))}"


ALL_STEPS = Steps()
