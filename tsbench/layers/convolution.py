"""Grouped convolutions, in the forms that a CPU runs fast."""

import torch
from torch import Tensor, nn
from torch.nn import functional


def slide(series: Tensor, filters: Tensor) -> Tensor:
    """Filter each row of (batch, rows, steps) by its own odd-length filter, padded with zeros."""
    half = filters.shape[-1] // 2
    # Wide padding inside the convolution would send a CPU to its slow reference kernel.
    padded = functional.pad(series, (half, half))
    return functional.conv1d(padded, filters[:, None], groups=len(filters))


class Depthwise(nn.Module):
    """`slide` with learnt filters, on (rows, batch, steps)."""

    def __init__(self, rows: int, kernel: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(rows, kernel).uniform_(-1, 1) * kernel**-0.5)

    def forward(self, series: Tensor) -> Tensor:
        _, batch, steps = series.shape
        if batch < steps or not series.is_cpu:
            return slide(series.transpose(0, 1), self.weight).transpose(0, 1)
        # A large batch pays for a banded matrix per row, with which it is three times as fast.
        margin = steps - 1 - self.weight.shape[-1] // 2
        return series @ functional.pad(self.weight, (margin, margin)).unfold(-1, steps, 1).flip(-1)


class Pointwise(nn.Module):
    """A pointwise convolution of (groups, inputs, places), with weights for each group."""

    def __init__(self, groups: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = inputs**-0.5
        self.weight = nn.Parameter(torch.empty(groups, outputs, inputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(groups, outputs, 1).uniform_(-bound, bound))

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, self.weight, x)
