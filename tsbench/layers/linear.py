"""Linear maps."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.layers import fused


def affine(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    """`functional.linear`, by whichever route is faster."""
    out = fused.linear(x, weight, bias)
    return functional.linear(x, weight, bias) if out is None else out


class Linear(nn.Linear):
    """`nn.Linear`, by whichever route is faster."""

    def forward(self, input: Tensor) -> Tensor:
        return affine(input, self.weight, self.bias)


class PerChannelLinear(nn.Module):
    """`nn.Linear` on (batch, channels, ..., inputs), with weights of its own for each channel."""

    def __init__(self, channels: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = inputs**-0.5
        self.weight = nn.Parameter(torch.empty(channels, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(channels, outputs).uniform_(-bound, bound))

    def forward(self, x: Tensor) -> Tensor:
        return (torch.einsum("bc...i,cio->b...co", x, self.weight) + self.bias).movedim(-2, 1)


def linear(inputs: int, outputs: int, own_channels: int | None = None) -> nn.Module:
    """One map for all channels, or one for each of `own_channels`."""
    if own_channels is None:
        return nn.Linear(inputs, outputs)
    return PerChannelLinear(own_channels, inputs, outputs)


def keras_initialise(model: nn.Module) -> None:
    """Glorot-uniform weights and zero biases, for models whose authors used Keras."""
    for module in model.modules():
        if isinstance(module, nn.Linear):
            nn.init.xavier_uniform_(module.weight)
            nn.init.zeros_(module.bias)
