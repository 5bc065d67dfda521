"""TimeMixer: decomposable multiscale mixing (Wang et al., ICLR 2024).

The authors' code gives most series in a batch another window's time stamps; here each has its own.
On Solar they use another model, which mixes channels, and we use this one.
"""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.decomposition import Decomposition
from tsbench.layers.embeddings import StepEmbedding
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.transformer import mlp
from tsbench.training import Forecaster


class PastMixing(nn.Module):
    """Seasons flow from fine scales to coarse ones, and trends the other way."""

    def __init__(self, lengths: list[int], width: int, hidden: int) -> None:
        super().__init__()
        self.decompose = nn.ModuleList(Decomposition(steps) for steps in lengths)
        self.down = nn.ModuleList(mlp(fine, coarse, coarse) for fine, coarse in pairwise(lengths))
        self.up = nn.ModuleList(mlp(coarse, fine, fine) for fine, coarse in pairwise(lengths))
        self.feed_forward = mlp(width, hidden, width)

    def forward(self, scales: list[Tensor]) -> list[Tensor]:
        """Each scale is (batch, channels, width, steps)."""
        parts = [decompose(x) for decompose, x in zip(self.decompose, scales, strict=True)]
        seasons, trends = map(list, zip(*parts, strict=True))
        for i, down in enumerate(self.down):
            seasons[i + 1] = seasons[i + 1] + down(seasons[i])
        for i, up in reversed(list(enumerate(self.up))):
            trends[i] = trends[i] + up(trends[i + 1])
        return [
            x + self.feed_forward((season + trend).mT.contiguous()).mT
            for x, season, trend in zip(scales, seasons, trends, strict=True)
        ]


class TimeMixer(Forecaster):
    """Mixes each channel across several time scales, and sums a forecast from each.

    Args:
        scales: How many, each half as long as the one before.
        blocks: Mixing blocks.
        width: The size of a step's token.
        hidden: The width of the feed-forward layers.
        dropout: Dropout on the embedding.
    """

    adapt_settings = staticmethod(lookback_rules.timemixer)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        scales: int = 4,
        blocks: int = 2,
        width: int = 16,
        hidden: int = 32,
        dropout: float = 0.1,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", scales=scales, blocks=blocks, width=width, hidden=hidden)
        if scales > lookback.bit_length():
            raise TsbenchError(f"--model.scales must be at most {lookback.bit_length()} here.")
        self.lengths = [lookback >> scale for scale in range(scales)]
        self.norms = nn.ModuleList(InstanceNorm(affine_channels=channels) for _ in self.lengths)
        self.embed = StepEmbedding(1, width, dropout)
        self.blocks = nn.Sequential(
            *(PastMixing(self.lengths, width, hidden) for _ in range(blocks))
        )
        self.predictors = nn.ModuleList(nn.Linear(steps, horizon) for steps in self.lengths)
        self.head = nn.Linear(width, 1)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        scales, restores = [], []
        for scale, (steps, norm) in enumerate(zip(self.lengths, self.norms, strict=True)):
            used = slice(self.lookback - (steps << scale), self.lookback)
            x, restore = norm(torch.unflatten(history.mT[..., used], -1, (steps, -1)).mean(-1))
            scales.append(
                self.embed(x[..., None], calendar[:, used][:, :: 1 << scale]).mT.contiguous()
            )
            restores.append(restore)
        mixed = zip(self.predictors, self.blocks(scales), strict=True)
        forecast: Tensor = restores[0](
            sum(self.head(predict(x).mT)[..., 0] for predict, x in mixed)
        )
        return forecast.mT
