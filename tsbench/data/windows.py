"""Windows over a series: which rows make a batch, and the gather that builds it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor


class Batch(NamedTuple):
    """Windows, as a model sees them.

    Attributes:
        history: (windows, lookback, channels).
        future: (windows, horizon, targets). The targets are the last channels.
        row: Each window's first forecast row, which identifies it.
        observed: Shaped like `future`, and false where a gap was filled. None if there is no gap.
        calendar: Builds the calendar features of look-back and horizon from `row`.
        clock: Likewise for the finer features: minute, second and week of the year.
    """

    history: Tensor
    future: Tensor
    row: Tensor
    observed: Tensor | None = None
    calendar: Callable[[Tensor], Tensor] | None = None
    clock: Callable[[Tensor], Tensor] | None = None

    def without_future(self) -> "Batch":
        """Return all that a forecast may use. The history is a copy, as a view would reach on."""
        unknown = self.history.new_full((), torch.nan).expand_as(self.future)
        return self._replace(history=self.history.clone(), future=unknown, observed=None)

    def truth_for(self, forecast: Tensor) -> Tensor:
        """Return `future`, with the forecast in place of filled gaps so that they add no error."""
        if self.observed is None:
            return self.future
        return torch.where(self.observed, self.future, forecast.detach())


def gather(series: Tensor, index: Tensor, before: int, after: int) -> Tensor:
    """Cut rows `index - before` to `index + after` from a (channels, rows) series, per window.

    The result is (windows, steps, channels), but each channel is contiguous in memory: models
    that work along time transpose it back for free.
    """
    every_window = series.unfold(1, before + after, 1).transpose(0, 1)
    if series.is_cpu:  # this copies whole rows, three times as fast as indexing does
        return every_window.index_select(0, index - before).mT
    return every_window[index - before].mT


def evenly_spaced(indices: Tensor, count: int | None) -> Tensor:
    """Pick at most `count` of the indices, spread over all of them."""
    count = min(count or len(indices), len(indices))
    return indices[torch.arange(count) * len(indices) // count]


def standardise_whole(windows: Tensor) -> Tensor:
    """Scale each window by its own statistics, future included (U-shaped Transformer, Eq. 12)."""
    deviation, mean = torch.std_mean(windows, dim=1, keepdim=True, correction=0)
    return (windows - mean) / torch.where(deviation >= 0.01, deviation, 1.0)


class IndexLoader:
    """Yields one process's share of each batch of window indices.

    Args:
        draw: Returns one epoch's indices, the same on every process.
        count: How many of them to use.
        batch_size: Windows per step over all processes together.
        rank: This process.
        processes: How many there are.
    """

    def __init__(
        self, draw: Callable[[], Tensor], count: int, batch_size: int, rank: int, processes: int
    ) -> None:
        self.draw, self.count, self.batch_size = draw, count, batch_size
        self.rank, self.processes = rank, processes

    def __len__(self) -> int:
        return math.ceil(self.count / self.batch_size)

    def __iter__(self) -> Iterator[Tensor]:
        indices = self.draw()[: self.count]
        for start in range(0, len(indices), self.batch_size):
            share = indices[start + self.rank : start + self.batch_size : self.processes]
            # A process left without a window would hang the others, so it repeats one.
            # Scores are keyed by index and count that window once.
            yield share if share.numel() else indices[start : start + 1]
