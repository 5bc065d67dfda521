"""CrossGNN: learnt graphs across time scales and across channels (Huang et al., NeurIPS 2023).

Since PyTorch changed how it reads an index, the authors' code prunes no edge in time. We prune
them, as the paper and PyTorch 1.9 do. Layers that it builds and never uses are left out.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.training import Forecaster

_FEWEST_NEIGHBOURS = 5  # of a time node, in each scale
_CHANNEL_NEIGHBOURS = 3  # of a channel, of each sign


def strongest_periods(series: Tensor, count: int, pooled: bool) -> Tensor:
    """Return 1 and the strongest periods of each window, or of all together if `pooled`."""
    steps = series.shape[-1]
    precise = series.detach().to(torch.promote_types(series.dtype, torch.float32))
    amplitudes = torch.fft.rfft(precise)[..., 1:].abs().mean(1)
    if pooled:
        amplitudes = amplitudes.mean(0, keepdim=True)
    frequencies = amplitudes.topk(min(count, steps // 2)).indices + 1
    periods = (steps + frequencies - 1) // frequencies  # rounded up
    return functional.pad(periods, (1, 0), value=1)


def lay_out_scales(periods: Tensor, steps: int) -> tuple[Tensor, Tensor]:
    """Put the series' means over each period side by side, as twice as many nodes as steps.

    Returns:
        Whether a node belongs to a scale, as (windows, scales, nodes), and the matrix that gives
        the nodes' values, as (windows, steps, nodes). Nodes that are left over are zero.
    """
    node, step = (torch.arange(n, device=periods.device) for n in (2 * steps, steps))
    periods = periods[..., None]
    lengths = steps // periods
    place = node - (lengths.cumsum(1) - lengths)
    belongs = (place >= 0) & (place < lengths)
    first, period = ((belongs * x).sum(1, keepdim=True) for x in (place * periods, periods))
    covered = (step[:, None] >= first) & (step[:, None] < first + period)
    return belongs, covered / period.clamp(min=1)


def _softmax_over(scores: Tensor, kept: Tensor, dim: int) -> Tensor:
    """Return the softmax of the scores that are kept, and zeros for the others."""
    return kept * torch.where(kept, scores, torch.finfo(scores.dtype).min).softmax(dim)


class Affinity(nn.Module):
    """A learnt score for each pair of nodes: the positive part of a matrix of rank one."""

    def __init__(self, nodes: int) -> None:
        super().__init__()
        self.source = nn.Parameter(torch.randn(nodes, 1))
        self.target = nn.Parameter(torch.randn(1, nodes))

    def forward(self) -> Tensor:
        return (self.source * self.target).relu()


class GraphConvolution(nn.Module):
    """Updates each node from itself and from the nodes that are one and two edges away."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.mix, self.dropout = Linear(3 * width, width), Dropout(dropout)

    def forward(self, nodes: Tensor, edges: Tensor) -> Tensor:
        """Take (batch, nodes, others, width), and `edges` from each row to each column."""
        hops = [nodes]
        for _ in range(2):
            hops.append((edges.mT @ hops[-1].flatten(2)).view(nodes.shape))
        out: Tensor = nodes + self.dropout(functional.gelu(self.mix(torch.cat(hops, dim=-1))))
        return out


class CrossLayer(nn.Module):
    """Passes messages across the nodes of all time scales, and then across channels."""

    def __init__(
        self, steps: int, channels: int, width: int, periods: int, neighbours: int, dropout: float
    ) -> None:
        super().__init__()
        self.periods, self.neighbours = periods, neighbours
        self.embed = nn.Linear(1, width)
        self.time_affinity, self.channel_affinity = Affinity(2 * steps), Affinity(channels)
        self.across_time = GraphConvolution(width, dropout)
        self.across_channels = GraphConvolution(width, dropout)
        self.read_out, self.dropout = nn.Linear(2 * width, 1), Dropout(dropout)

    def time_edges(self, periods: Tensor, belongs: Tensor) -> Tensor:
        """Keep a node's best edges into each scale, and those to the two nodes beside it."""
        scores = self.time_affinity()
        nodes = len(scores)
        most = min(max(self.neighbours, _FEWEST_NEIGHBOURS), nodes)
        counts = (self.neighbours // periods).clamp(min=_FEWEST_NEIGHBOURS).clamp(max=most)
        node = torch.arange(nodes, device=scores.device)
        kept = ((node[:, None] - node).abs() == 1) | ~belongs.any(1, keepdim=True)
        for count, inside in zip(counts.T, torch.split(belongs, 1, dim=1), strict=True):
            best = torch.where(inside, scores.detach(), -torch.inf).topk(most).values
            least = best.gather(-1, (count - 1).view(-1, 1, 1).expand(-1, nodes, 1))
            kept = kept | (inside & (scores >= least))
        return _softmax_over(scores, kept, dim=-2)

    def channel_edges(self) -> Tensor:
        """Join a channel to those most like it, and with a minus sign to those least like it."""
        scores = self.channel_affinity()
        ordered, count = scores.detach().sort().values, min(_CHANNEL_NEIGHBOURS, len(scores))
        alike = _softmax_over(scores, scores >= ordered[:, -count, None], dim=-1)
        # As in the authors' code, the last channel's bound on low scores serves for all.
        unlike = _softmax_over(1 / (1 + scores), scores <= ordered[-1, count - 1], dim=-1)
        return alike - unlike

    def forward(self, series: Tensor) -> Tensor:
        """Map (batch, channels, steps) to the same shape."""
        steps = series.shape[-1]
        # In testing each window has its own periods, since later ones in a batch hold its targets.
        periods = strongest_periods(series, self.periods, pooled=self.training)
        belongs, averages = lay_out_scales(periods, steps)
        embedded = self.embed((series @ averages.to(series.dtype)).mT[..., None])
        # The graph across channels works on each node alone, and only the finest scale is read.
        nodes = self.across_time(embedded, self.time_edges(periods, belongs))[:, :steps]
        nodes = self.across_channels(nodes.transpose(1, 2).contiguous(), self.channel_edges())
        both = torch.cat([embedded[:, :steps].transpose(1, 2), nodes], dim=-1)
        out: Tensor = self.dropout(self.read_out(both)[..., 0])
        return out


class CrossGNN(Forecaster):
    """Refines the look-back with two graph networks, and maps it linearly to the horizon.

    Args:
        width: The size of a node.
        layers: How many times both networks are applied.
        periods: How many coarser scales there are, each the means over one strong period.
        neighbours: The edges that a node keeps into the finest scale. Coarser ones get fewer.
        dropout: The rate of every dropout.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 8,
        layers: int = 1,
        periods: int = 4,
        neighbours: int = 10,
        dropout: float = 0.05,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, layers=layers)
        require_at_least(1, "model", periods=periods, neighbours=neighbours)
        sizes = (lookback, channels, width, periods, neighbours, dropout)
        self.layers = nn.Sequential(*(CrossLayer(*sizes) for _ in range(layers)))
        self.head = Linear(lookback, horizon)

    def forward(self, history: Tensor) -> Tensor:
        last = history[:, -1:].detach()
        forecast: Tensor = self.head(self.layers((history - last).mT)).mT + last
        return forecast
