"""SCINet: sample convolution and interaction (Liu et al., NeurIPS 2022)."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.convolution import Pointwise
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.training import Forecaster


class Convolution(Pointwise):
    """An unpadded convolution of (groups, channels, steps, batch), with weights for each group."""

    def __init__(self, groups: int, channels: int, kernel: int) -> None:
        super().__init__(groups, kernel * channels, channels)
        self.kernel = kernel

    def forward(self, x: Tensor) -> Tensor:
        # As one product of matrices, which a CPU runs far faster than many narrow convolutions.
        steps = x.shape[2] - self.kernel + 1
        taps = torch.cat([x[:, :, tap : tap + steps] for tap in range(self.kernel)], dim=1)
        return torch.unflatten(super().forward(taps.flatten(2)), -1, (steps, -1))


class Level(nn.Module):
    """All the nodes at one depth of the tree, on (channels, steps, batch).

    Of n nodes, node r holds the steps r, r + n, r + 2n and so on. Its even half starts at r and its
    odd half at r + n, so these halves are the next level's nodes, and no step ever has to move.
    """

    padded: Tensor

    def __init__(
        self, nodes: int, steps: int, channels: int, kernels: tuple[int, int], dropout: float
    ) -> None:
        super().__init__()
        self.nodes, self.length = nodes, math.ceil(steps / (2 * nodes))

        def filters() -> nn.Module:
            first, second = (Convolution(2 * nodes, channels, kernel) for kernel in kernels)
            return nn.Sequential(first, nn.LeakyReLU(), Dropout(dropout), second, nn.Tanh())

        self.scale = filters()  # φ of each even half, then ψ of each odd half
        self.shift = filters()  # P, then U
        # A filter pads with copies of the edge values, and some nodes end a step before others.
        margin = sum(kernels) // 2 - 1
        last = (steps - 1 - torch.arange(nodes).repeat(2)) // (2 * nodes)
        padded = torch.arange(-margin, self.length + margin).clamp(min=0).minimum(last[:, None])
        self.register_buffer("padded", padded[:, None, :, None], persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        newest = x[:, -self.nodes :]  # a node of odd length repeats its last step
        whole = torch.cat([x, newest, newest], dim=1)[:, : 2 * self.nodes * self.length]
        halves = torch.unflatten(whole, 1, (self.length, -1)).movedim(2, 0)
        halves = halves * self._filter(self.scale, halves).roll(self.nodes, 0).exp()
        even, odd = halves.chunk(2)
        predicted, update = self._filter(self.shift, halves).chunk(2)
        halves = torch.cat([even + update, odd - predicted])
        return halves.movedim(0, 2).flatten(1, 2)[:, : x.shape[1]]

    def _filter(self, filters: nn.Module, halves: Tensor) -> Tensor:
        _, channels, _, batch = halves.shape
        filtered: Tensor = filters(halves.gather(2, self.padded.expand(-1, channels, -1, batch)))
        return filtered


def position_code(steps: int, channels: int) -> Tensor:
    """Sines for the first half of the channels and cosines for the rest, as (steps, channels)."""
    waves = math.ceil(channels / 2)
    angle = torch.arange(steps)[:, None] * 10_000 ** (-torch.arange(waves) / max(waves - 1, 1))
    return torch.cat([angle.sin(), angle.cos()], dim=1)[:, :channels]


class SCINet(Forecaster):
    """A tree that splits the steps into even and odd ones, and lets the halves correct each other.

    Args:
        levels: The depth of the tree.
        kernels: The odd lengths of a filter's two convolutions.
        dropout: Dropout between those two.
        positions: Add a position code to the values.
    """

    positions: Tensor

    adapt_settings = staticmethod(lookback_rules.scinet)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        levels: int = 4,
        kernels: tuple[int, int] = (5, 5),
        dropout: float = 0.0,
        positions: bool = True,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", levels=levels, kernels=min(kernels))
        if levels > lookback.bit_length():
            raise TsbenchError(f"--model.levels must be at most {lookback.bit_length()} here.")
        if not all(kernel % 2 for kernel in kernels):
            raise TsbenchError(f"--model.kernels must both be odd, not {list(kernels)}.")
        code = position_code(lookback, channels) if positions else torch.zeros(1, 1)
        self.register_buffer("positions", code, persistent=False)
        self.tree = nn.Sequential(
            *(Level(2**depth, lookback, channels, kernels, dropout) for depth in range(levels))
        )
        self.head = Linear(lookback, horizon, bias=False)

    def forward(self, history: Tensor) -> Tensor:
        x = (history + self.positions).permute(2, 1, 0)
        forecast: Tensor = self.head((x + self.tree(x)).movedim(2, 0))
        return forecast.mT
