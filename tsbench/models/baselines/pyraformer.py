"""Pyraformer: attention within a pyramid of time scales (Liu et al., ICLR 2022)."""

from functools import partial
from itertools import accumulate
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench import lookback_rules
from tsbench.data.calendar import FEATURES
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.cross_attention import MultiHeadAttention, mask_from
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import StepEmbedding
from tsbench.layers.transformer import PostNormLayer
from tsbench.training import Forecaster


def neighbours(sizes: list[int], children: int, reach: int) -> Tensor:
    """Which nodes are linked, given the size of each scale: those nearby, and parent and child."""
    scale = torch.cat([torch.full((size,), level) for level, size in enumerate(sizes)])
    place = torch.cat([torch.arange(size) for size in sizes])
    last_above = torch.tensor([*sizes[1:], 0])[scale] - 1
    parent = (place // children).minimum(last_above)
    near = (scale[:, None] == scale) & ((place[:, None] - place).abs() <= reach)
    child_of = (scale[:, None] + 1 == scale) & (parent[:, None] == place)
    return near | child_of | child_of.T


def whole_numbers(calendar: Tensor) -> Tensor:
    """Month, day of month, weekday and hour, from our calendar features."""
    hour, weekday, day, day_of_year = (calendar + 0.5).unbind(-1)
    month = (365 * day_of_year - 30 * day) / 30.4
    return torch.stack([1 + month, 1 + 30 * day, 6 * weekday, 23 * hour], dim=-1).round()


class Coarsen(nn.Module):
    """Makes the next scale of (batch, width, nodes): a parent for each group of children."""

    def __init__(self, width: int, children: int) -> None:
        super().__init__()
        self.convolution = nn.Conv1d(width, width, children, stride=children)
        self.norm = nn.BatchNorm1d(width)

    def forward(self, nodes: Tensor) -> Tensor:
        parents, norm = self.convolution(nodes), self.norm
        if parents[:, 0].numel() > 1:
            return functional.elu(norm(parents))
        # The top node of a lone window has no batch statistics.
        running = norm.running_mean, norm.running_var
        return functional.elu(functional.batch_norm(parents, *running, norm.weight, norm.bias))


class Pyraformer(Forecaster):
    """Builds coarser scales over the steps, and forecasts from the last node of each.

    Args:
        width: The size of a node's token.
        hidden: The width of the feed-forward layers.
        heads: Attention heads.
        head_width: The size of a head.
        bottleneck: The width at which the coarser scales are made.
        layers: Attention layers.
        scales: How many there are, the steps themselves included.
        children: The nodes that make one node of the next scale.
        reach: How far a node sees within its own scale.
        dropout: Dropout throughout.
        raw_calendar: Use month, day, weekday and hour as whole numbers, without scaling them.
    """

    mask: Tensor

    adapt_settings = staticmethod(lookback_rules.pyraformer)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 512,
        hidden: int = 512,
        heads: int = 6,
        head_width: int = 128,
        bottleneck: int = 128,
        layers: int = 4,
        scales: int = 4,
        children: int = 4,
        reach: int = 1,
        dropout: float = 0.05,
        raw_calendar: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, heads=heads, layers=layers)
        require_at_least(1, "model", head_width=head_width, bottleneck=bottleneck, reach=reach)
        require_at_least(2, "model", scales=scales, children=children)
        sizes = [(lookback + 1) // children**scale for scale in range(scales)]
        if not sizes[-1]:
            raise TsbenchError(
                f"{scales} scales with {children} children to a node need --data.lookback "
                f"{children ** (scales - 1) - 1} or more. Or lower --model.children or "
                "--model.scales."
            )
        self.raw_calendar, self.last_nodes = raw_calendar, [end - 1 for end in accumulate(sizes)]
        mask = mask_from(neighbours(sizes, children, reach))
        self.register_buffer("mask", mask, persistent=False)

        def layer() -> nn.Module:
            attention = MultiHeadAttention(width, heads, dropout, head_width=head_width, bias=False)
            for weight in attention.parameters():
                if weight.ndim == 2:
                    nn.init.xavier_uniform_(weight)
            norm = partial(nn.LayerNorm, eps=1e-6)
            return PostNormLayer(attention, width, hidden, dropout, norm=norm)

        # Unlike Informer's, both maps of the embedding have a bias.
        self.embed = StepEmbedding(channels, width, 0.0, positions=True)
        self.value_bias = nn.Parameter(torch.empty(width).uniform_(-1, 1) / (3 * channels) ** 0.5)
        self.calendar_bias = nn.Parameter(torch.empty(width).uniform_(-1, 1) / FEATURES**0.5)
        self.dropout = Dropout(dropout)
        self.down, self.up = nn.Linear(width, bottleneck), nn.Linear(bottleneck, width)
        self.coarsen = nn.ModuleList(Coarsen(bottleneck, children) for _ in sizes[1:])
        self.norm = nn.LayerNorm(width)
        self.layers = nn.ModuleList(layer() for _ in range(layers))
        self.head = nn.Linear(scales * width, horizon * channels, bias=False)
        nn.init.xavier_normal_(self.head.weight)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        nodes = self._pyramid(self._steps(history, calendar))
        for layer in self.layers:
            nodes = layer(nodes, nodes, self.mask)
        last = torch.cat([nodes[:, node] for node in self.last_nodes], dim=-1)
        return torch.unflatten(self.head(last), -1, (self.horizon, -1))

    def _steps(self, history: Tensor, calendar: Tensor) -> Tensor:
        """The finest scale: the look-back, and a zero in place of the first step to forecast."""
        calendar = calendar[:, : self.lookback + 1]
        if self.raw_calendar and calendar.shape[-1]:
            calendar = whole_numbers(calendar)
        tokens = self.embed(functional.pad(history, (0, 0, 0, 1)), calendar)
        dropped: Tensor = self.dropout(tokens + (self.value_bias + self.calendar_bias))
        return dropped

    def _pyramid(self, steps: Tensor) -> Tensor:
        scales = [self.down(steps).mT]
        for coarsen in self.coarsen:
            scales.append(coarsen(scales[-1]))
        coarser = self.up(torch.cat(scales[1:], dim=-1).mT)
        nodes: Tensor = self.norm(torch.cat([steps, coarser], dim=1))
        return nodes
