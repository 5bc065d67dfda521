"""Ways to turn values into tokens, and to mark their place."""

import torch
from torch import Tensor, nn

from tsbench.data.calendar import FEATURES
from tsbench.layers.dropout import Dropout


class DimensionEmbedding(nn.Module):
    """CSformer's embedding: each scalar times one learnable vector ν, drawn from N(0, scale²)."""

    def __init__(self, width: int, scale: float = 1.0) -> None:
        super().__init__()
        self.vector = nn.Parameter(scale * torch.randn(width))

    def forward(self, values: Tensor) -> Tensor:
        """Map (..., 1) to (..., width)."""
        return values * self.vector


def position_table(tokens: int, width: int) -> nn.Parameter:
    """Return a learnable position encoding that starts close to zero."""
    return nn.Parameter(torch.empty(tokens, width).uniform_(-0.02, 0.02))


def sinusoids(positions: int, width: int, device: torch.device | None = None) -> Tensor:
    """Return the fixed encoding of Vaswani et al. (2017), as (positions, width)."""
    coordinate = torch.arange(width, device=device)
    position = torch.arange(positions, device=device)[:, None]
    angle = position / 10_000 ** (coordinate // 2 * 2 / width)
    return torch.where(coordinate % 2 == 0, angle.sin(), angle.cos())


class StepEmbedding(nn.Module):
    """A token per step: a circular convolution of the values, plus a map of the calendar."""

    def __init__(self, channels: int, width: int, dropout: float, positions: bool = False) -> None:
        super().__init__()
        self.values = nn.Conv1d(channels, width, 3, padding=1, padding_mode="circular", bias=False)
        nn.init.kaiming_normal_(self.values.weight, nonlinearity="leaky_relu")
        self.calendar = nn.Linear(FEATURES, width, bias=False)
        self.positions, self.dropout = positions, Dropout(dropout)

    def forward(self, values: Tensor, calendar: Tensor) -> Tensor:
        """Embed (batch, ..., steps, channels) and its calendar as (batch, ..., steps, width)."""
        tokens = self.values(values.flatten(0, -3).mT).mT.unflatten(0, values.shape[:-2])
        # Data without time stamps has no features, and so adds zeros.
        marks = calendar @ self.calendar.weight[:, : calendar.shape[-1]].T
        if self.positions:
            marks = marks + sinusoids(marks.shape[1], marks.shape[2], marks.device).to(marks.dtype)
        marks = marks.view(len(marks), *[1] * (tokens.ndim - 3), *marks.shape[1:])
        dropped: Tensor = self.dropout(marks + tokens)
        return dropped
