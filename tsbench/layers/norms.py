"""Normalisation of windows and of tokens."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from tsbench.layers import fused

Restore = Callable[[Tensor], Tensor]


class InstanceNorm(nn.Module):
    """Standardises each channel of each window, reversibly (RevIN, Kim et al., ICLR 2022).

    Args:
        enabled: If false, windows pass through unchanged.
        affine_channels: If given, learn a scale and a shift for each of that many channels.
        window: Take the statistics from this many of the newest steps, by default from all.
        unbiased: Divide the variance by one step fewer.
    """

    def __init__(
        self,
        enabled: bool = True,
        affine_channels: int | None = None,
        window: int | None = None,
        unbiased: bool = False,
    ) -> None:
        super().__init__()
        self.enabled, self.window, self.unbiased = enabled, window, unbiased
        self.affine = enabled and affine_channels is not None
        if enabled and affine_channels is not None:
            self.scale = nn.Parameter(torch.ones(affine_channels, 1))
            self.shift = nn.Parameter(torch.zeros(affine_channels, 1))

    def forward(self, x: Tensor) -> tuple[Tensor, Restore]:
        """Normalise (batch, channels, steps); also return the inverse, for the forecast."""
        if not self.enabled:
            return x, lambda y: y
        x, mean, deviation = self.standardise(x)
        if not self.affine:
            return x, lambda y: y * deviation + mean
        return (
            x * self.scale + self.shift,
            lambda y: (y - self.shift) / self.scale * deviation + mean,
        )

    def standardise(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the windows without learnt scale and shift, and their means and deviations."""
        if not (self.window or self.unbiased) and (found := fused.standardise(x)):
            return found
        recent = x.detach()[..., -(self.window or x.shape[-1]) :]
        mean = recent.mean(-1, keepdim=True)
        variance = (recent - mean).square().mean(-1, keepdim=True)
        if self.unbiased:
            variance = variance * recent.shape[-1] / max(1, recent.shape[-1] - 1)
        deviation = (variance + 1e-5).sqrt()
        return (x - mean) / deviation, mean, deviation


class TokenBatchNorm(nn.Module):
    """Batch norm over the last axis, with statistics across all the others."""

    def __init__(self, width: int) -> None:
        super().__init__()
        # A child rather than a base class, so that conversion to SyncBatchNorm keeps the reshape.
        self.norm = nn.BatchNorm1d(width)

    def forward(self, tokens: Tensor) -> Tensor:
        flat: Tensor = self.norm(tokens.flatten(0, -2))
        return flat.view(tokens.shape)
