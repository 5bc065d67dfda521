"""Ways to turn values into tokens, and to mark their place."""

import torch
from torch import Tensor, nn


class DimensionEmbedding(nn.Module):
    """CSformer's embedding: each scalar times one learnable vector ν, drawn from N(0, scale²)."""

    def __init__(self, width: int, scale: float = 1.0) -> None:
        super().__init__()
        self.vector = nn.Parameter(scale * torch.randn(width))

    def forward(self, values: Tensor) -> Tensor:
        """(..., 1) to (..., width)."""
        return values * self.vector


def position_table(tokens: int, width: int) -> nn.Parameter:
    """A learnable position encoding that starts close to zero."""
    return nn.Parameter(torch.empty(tokens, width).uniform_(-0.02, 0.02))


def sinusoids(positions: int, width: int) -> Tensor:
    """The fixed encoding of Vaswani et al. (2017), as (positions, width)."""
    coordinate = torch.arange(width)
    angle = torch.arange(positions)[:, None] / 10_000 ** (coordinate // 2 * 2 / width)
    return torch.where(coordinate % 2 == 0, angle.sin(), angle.cos())
