"""Errors, kept per window."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

MetricName = Literal["mse", "mae", "mape"]

_ERRORS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "mse": lambda forecast, truth: (forecast - truth).square(),
    "mae": lambda forecast, truth: (forecast - truth).abs(),
    # The floor keeps a true value of zero from making the mean infinite.
    "mape": lambda forecast, truth: (forecast - truth).abs() / truth.abs().clamp(min=1e-6),
}


class Scores(NamedTuple):
    """Every scored window's index, ascending, and its mean error under each metric."""

    indices: Tensor
    errors: dict[str, Tensor]

    def means(self, windows: int | None = None) -> dict[str, float]:
        """Each metric over the first `windows` windows, by default over all."""
        return {name: error[:windows].mean().item() for name, error in self.errors.items()}


class WindowErrors(Metric):
    """One error per window, keyed by its index.

    That makes a score independent of batch size and device count, at a few bytes a window.

    Args:
        names: The metrics.
        first_steps: Also score the first so many steps alone, as in `mse_first_96`.
    """

    full_state_update = False
    indices: list[Tensor]
    errors: list[Tensor]

    def __init__(self, names: Sequence[str], first_steps: Sequence[int] = ()) -> None:
        super().__init__()
        self.measures = list(dict.fromkeys(names))
        self.spans = {"": None} | {f"_first_{steps}": steps for steps in first_steps}
        self.names = [name + span for name in self.measures for span in self.spans]
        self.add_state("indices", default=[], dist_reduce_fx="cat")
        self.add_state("errors", default=[], dist_reduce_fx="cat")

    def update(self, forecast: Tensor, truth: Tensor, index: Tensor) -> None:
        forecast, truth = forecast.float(), truth.float()
        within_window = tuple(range(1, truth.ndim))
        errors = [
            error[:, :steps].mean(within_window)
            for error in (_ERRORS[name](forecast, truth) for name in self.measures)
            for steps in self.spans.values()
        ]
        self.indices.append(index)
        self.errors.append(torch.stack(errors, dim=1))

    def compute(self) -> tuple[Tensor, Tensor]:
        indices, position = torch.unique(dim_zero_cat(self.indices).cpu(), return_inverse=True)
        errors = dim_zero_cat(self.errors).cpu().double()
        once = errors.new_empty(len(indices), len(self.names))
        once[position] = errors  # a window that two devices scored counts once
        return indices, once

    def collect(self) -> Scores:
        """The scores of all processes together; the metric is then ready for another pass."""
        indices, errors = self.compute()
        self.reset()
        return Scores(indices, dict(zip(self.names, errors.unbind(1), strict=True)))
