"""TS2Vec: steps contrasted in overlapping crops, at every scale (Yue et al., AAAI 2022).

The authors' code draws its views from a whole series, and has calendar features of its own. We draw
them from the look-back, and use our four features.
"""

import copy
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.data.calendar import FEATURES
from tsbench.errors import require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.models.baselines.contrastive import Contrastive, crop, draw, pair_loss

_MASKED_SHARE = 0.5
_CALENDAR_SCALE = 12**0.5  # gives a feature that is even over [−0.5, 0.5] a variance of 1


class DilatedBlock(nn.Module):
    """Two dilated convolutions of length 3, beside a skip connection."""

    def __init__(self, inputs: int, outputs: int, dilation: int, project: bool = False) -> None:
        super().__init__()
        self.dilation = dilation
        self.first, self.second = nn.Conv1d(inputs, outputs, 3), nn.Conv1d(outputs, outputs, 3)
        self.skip = nn.Conv1d(inputs, outputs, 1) if project else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        out: Tensor = self.skip(x) + self._convolve(self.second, self._convolve(self.first, x))
        return out

    def _convolve(self, layer: nn.Conv1d, x: Tensor) -> Tensor:
        x, reach = functional.gelu(x), self.dilation
        if reach >= x.shape[-1]:  # the outer taps would only meet padding
            return functional.conv1d(x, layer.weight[..., 1:2], layer.bias)
        return functional.conv1d(x, layer.weight, layer.bias, padding=reach, dilation=reach)


class Encoder(nn.Module):
    """Gives each step of (batch, steps, inputs) a vector. Training hides half the steps."""

    def __init__(self, inputs: int, hidden: int, width: int, blocks: int, dropout: float) -> None:
        super().__init__()
        self.embed = Linear(inputs, hidden)
        self.blocks = nn.ModuleList(DilatedBlock(hidden, hidden, 2**n) for n in range(blocks))
        self.blocks.append(DilatedBlock(hidden, width, 2**blocks, project=True))
        self.dropout = Dropout(dropout)

    def forward(self, series: Tensor, last_only: bool = False) -> Tensor:
        x = self.embed(series).mT
        if self.training:
            x = x * (torch.rand_like(x[:, :1]) >= _MASKED_SHARE)
        for block in self.blocks:
            if last_only and block.dilation >= x.shape[-1]:  # from here on, steps no longer meet
                x = x[..., -1:]
            x = block(x)
        out: Tensor = self.dropout(x[..., -1:] if last_only else x).mT
        return out


def hierarchical_loss(first: Tensor, second: Tensor) -> Tensor:
    """Contrast two views (batch, steps, width) across windows and steps, at halved lengths too."""
    losses = []
    while True:
        across_windows = pair_loss(first.transpose(0, 1), second.transpose(0, 1))
        losses.append((across_windows + pair_loss(first, second)) / 2)
        if first.shape[1] == 1:
            return torch.stack(losses).mean()
        first, second = (functional.max_pool1d(view.mT, 2).mT for view in (first, second))


class TS2Vec(Contrastive):
    """Forecasts from the last step's vector, under the mean of all the weights that training had.

    Args:
        width: The size of a step's vector.
        hidden: The channels of the blocks before the last.
        blocks: How many of those there are. Each has twice the dilation of the one before.
        dropout: Dropout on the vectors.
    """

    averaged: Tensor  # how many sets of weights are in the mean

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 320,
        hidden: int = 64,
        blocks: int = 10,
        dropout: float = 0.1,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, blocks=blocks)
        self.encoder = Encoder(FEATURES + channels, hidden, width, blocks, dropout)
        self.mean_encoder = copy.deepcopy(self.encoder).requires_grad_(False)
        self.register_buffer("averaged", torch.ones((), dtype=torch.long))
        self.head = Linear(width, horizon * channels)

    def _with_calendar(self, history: Tensor, calendar: Tensor) -> Tensor:
        # Data without time stamps has no features, and so gets zeros.
        marks = functional.pad(calendar[:, : self.lookback], (0, FEATURES - calendar.shape[-1]))
        return torch.cat([_CALENDAR_SCALE * marks, history], dim=-1)

    def contrastive_loss(self, history: Tensor, calendar: Tensor) -> Tensor:
        series, steps = self._with_calendar(history, calendar), self.lookback
        # One crop has steps before those that both share, and the other has steps after them.
        shared = draw(min(2, steps), steps)
        place = draw(0, steps - shared)
        before, after = draw(0, place), draw(0, steps - shared - place)
        latest = steps - shared - after
        starts = torch.randint(before, latest + 1, (len(series), 1), device=series.device)
        first = self.encoder(crop(series, starts - before, before + shared)[:, 0])
        second = self.encoder(crop(series, starts, shared + after)[:, 0])
        return hierarchical_loss(first[:, before:], second[:, :shared])

    @torch.no_grad()
    def on_train_batch_end(self, *_: Any) -> None:
        self.averaged.add_(1)
        pairs = zip(self.mean_encoder.parameters(), self.encoder.parameters(), strict=True)
        for mean, weight in pairs:
            mean.add_((weight - mean) / self.averaged)

    def represent(self, history: Tensor, calendar: Tensor) -> Tensor:
        series = self._with_calendar(history, calendar)
        vectors: Tensor = self.mean_encoder.eval()(series, last_only=True)
        return vectors[:, 0]
