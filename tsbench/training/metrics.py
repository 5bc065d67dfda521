"""Errors, kept per window."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

from tsbench.metrics import MetricName as MetricName  # for the settings of users' models
from tsbench.metrics import Steps, mean_errors

_BLOCK, _UNUSED = 4096, -1


class Scores(NamedTuple):
    """Every scored window's index, ascending, and its mean error under each metric."""

    indices: Tensor
    errors: dict[str, Tensor]

    def means(self, windows: int | None = None) -> dict[str, float]:
        """Return each metric over the first `windows` windows, by default over all."""
        return {name: error[:windows].mean().item() for name, error in self.errors.items()}


class WindowErrors(Metric):
    """One error per window, keyed by its index.

    That makes a score independent of batch size and device count, at a few bytes a window.

    Args:
        names: The metrics.
        first_steps: Also score the first so many steps alone, as in `mse_first_96`, and the last
            of them alone, as in `mse_at_96`.
    """

    full_state_update = False
    indices: list[Tensor]
    errors: list[Tensor]

    def __init__(self, names: Sequence[str], first_steps: Sequence[int] = ()) -> None:
        super().__init__()
        self.measures, self.first_steps = list(dict.fromkeys(names)), first_steps
        self.spans = {"": slice(None)}
        self.spans |= {Steps(first=n).suffixes[0]: slice(n) for n in first_steps}
        self.spans |= {Steps(at=(n,)).suffixes[0]: slice(n - 1, n) for n in first_steps}
        self.names = [name + span for name in mean_errors(names) for span in self.spans]
        self._filled = 0
        self.add_state("indices", default=[], dist_reduce_fx="cat")
        self.add_state("errors", default=[], dist_reduce_fx="cat")

    def update(
        self, forecast: Tensor, truth: Tensor, index: Tensor, observed: Tensor | None = None
    ) -> None:
        """Add a batch's errors. Where `observed` is false, forecast and truth must agree."""
        forecast, truth = forecast.float(), truth.float()
        within_window = tuple(range(1, truth.ndim))
        errors = [
            error[:, steps].mean(within_window)
            for error in (m.error(forecast, truth) for m in mean_errors(self.measures).values())
            for steps in self.spans.values()
        ]
        errors += [
            truth.new_ones(len(truth))
            if observed is None
            else observed[:, steps].float().mean(within_window)
            for steps in self.spans.values()
        ]
        # Written into large blocks: a small tensor kept from every batch would fragment the heap,
        # and memory would grow as if the forecasts themselves were kept.
        if not self.indices or self._filled + len(index) > len(self.indices[-1]):
            size = max(_BLOCK, len(index))
            self.indices.append(index.new_full((size,), _UNUSED))
            self.errors.append(truth.new_zeros(size, len(errors)))
            self._filled = 0
        place = slice(self._filled, self._filled + len(index))
        self.indices[-1][place], self.errors[-1][place] = index, torch.stack(errors, dim=1)
        self._filled = place.stop

    def compute(self) -> tuple[Tensor, Tensor]:
        indices, errors = dim_zero_cat(self.indices).cpu(), dim_zero_cat(self.errors).cpu()
        used = indices != _UNUSED
        indices, position = torch.unique(indices[used], return_inverse=True)
        once = torch.empty(len(indices), errors.shape[1], dtype=torch.float64)
        once[position] = errors[used].double()  # a window that two devices scored counts once
        once, observed = once[:, : len(self.names)], once[:, len(self.names) :]
        return indices, once / observed.mean(0).repeat(len(self.names) // len(self.spans))

    def collect(self) -> Scores:
        """Return the scores of all processes together, and get ready for another pass."""
        indices, errors = self.compute()
        self.reset()
        indices = indices.reshape(-1)  # torchmetrics squeezes a single window's to a scalar
        return Scores(indices, dict(zip(self.names, errors.unbind(1), strict=True)))
