"""MICN: local and global convolutions at several scales (Wang et al., ICLR 2023).

It takes our four calendar features, where the authors' code has its own.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.decomposition import Decomposition
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import StepEmbedding
from tsbench.layers.linear import Linear, keras_initialise
from tsbench.training import Forecaster


def _odd(scale: int) -> int:
    """Return the length of a scale's moving average, which needs a middle step."""
    return scale // 2 * 2 + 1


class Branch(nn.Module):
    """Shortens the season by one scale, lets each place see all before it, and stretches it back.

    The convolution in the middle is *isometric*: its kernel is as long as its input.
    """

    def __init__(self, steps: int, scale: int, width: int, dropout: float) -> None:
        super().__init__()
        places = (steps - scale % 2) // scale + 1
        self.decompose = Decomposition(steps, _odd(scale))
        self.down = nn.Conv1d(width, width, scale, stride=scale, padding=scale // 2)
        self.isometric = nn.Conv1d(width, width, places)
        self.up = nn.ConvTranspose1d(width, width, scale, stride=scale)
        self.dropout = Dropout(dropout)

    def forward(self, tokens: Tensor, norm: nn.Module) -> Tensor:
        season, _ = self.decompose.of_tokens(tokens)
        local = self.dropout(self.down(season.mT).tanh())
        padded = functional.pad(local, (local.shape[-1] - 1, 0))
        both = norm(self.dropout(self.isometric(padded).tanh(), base=local).mT)
        stretched = self.dropout(self.up(both.mT).tanh()).mT[:, : tokens.shape[1]]
        out: Tensor = norm(season + stretched)
        return out


class MICLayer(nn.Module):
    """Merges a branch for each scale, and ends in a feed-forward layer."""

    def __init__(self, steps: int, scales: Sequence[int], width: int, dropout: float) -> None:
        super().__init__()
        self.branches = nn.ModuleList(Branch(steps, scale, width, dropout) for scale in scales)
        self.branch_norm = nn.LayerNorm(width)  # one for both places in every branch
        self.merge = Linear(len(scales) * width, width)
        self.feed_forward = nn.Sequential(
            Linear(width, 4 * width), nn.ReLU(), Dropout(dropout), Linear(4 * width, width)
        )
        keras_initialise(self.feed_forward)
        self.norm = nn.LayerNorm(width)

    def forward(self, tokens: Tensor) -> Tensor:
        branches = [branch(tokens, self.branch_norm) for branch in self.branches]
        merged = self.merge(torch.stack(branches, dim=-1).flatten(-2))
        out: Tensor = self.norm(merged + self.feed_forward(merged))
        return out


class MICN(Forecaster):
    """Forecasts the trend by a linear map, and the season by convolutions.

    Args:
        scales: For each branch, how many steps it shortens into one.
        width: The size of a step's token.
        layers: How many layers of branches there are.
        dropout: The rate of every dropout.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        scales: Sequence[int] = (12, 16),
        width: int = 512,
        layers: int = 1,
        dropout: float = 0.05,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, layers=layers)
        if not scales or min(scales) < 1:
            raise TsbenchError("--model.scales must be one or more positive numbers.")
        self.decompositions = nn.ModuleList(Decomposition(lookback, _odd(s)) for s in scales)
        self.regression = Linear(lookback, horizon)
        nn.init.constant_(self.regression.weight, 1 / horizon)
        self.embed = StepEmbedding(channels, width, 0.0, positions=True)
        self.embed_bias = nn.Parameter(torch.empty(width).uniform_(-0.5, 0.5))
        self.dropout = Dropout(dropout)
        self.layers = nn.Sequential(
            *(MICLayer(lookback + horizon, scales, width, dropout) for _ in range(layers))
        )
        self.head = Linear(width, channels)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        trends = [decompose(history.mT)[1] for decompose in self.decompositions]
        trend = torch.stack(trends).mean(0)
        season = functional.pad(history.mT - trend, (0, self.horizon))  # zeros for the future
        tokens = self.layers(self.dropout(self.embed(season.mT, calendar) + self.embed_bias))
        forecast: Tensor = self.head(tokens[:, self.lookback :]) + self.regression(trend).mT
        return forecast
