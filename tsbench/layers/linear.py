"""Linear maps."""

import torch
from torch import Tensor, nn

from tsbench.layers.fused import Linear, affine

__all__ = ["Linear", "PerChannelLinear", "affine", "keras_initialise", "linear"]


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
    """Return one map for all channels, or one for each of `own_channels`."""
    if own_channels is None:
        return Linear(inputs, outputs)
    return PerChannelLinear(own_channels, inputs, outputs)


def keras_initialise(model: nn.Module) -> None:
    """Set Glorot-uniform weights and zero biases, for models whose authors used Keras."""
    for module in model.modules():
        if isinstance(module, nn.Linear):
            nn.init.xavier_uniform_(module.weight)
            nn.init.zeros_(module.bias)
