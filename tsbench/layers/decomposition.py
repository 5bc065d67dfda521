"""A series as trend and season, or as the phases of a period."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.layers.linear import affine


class Decomposition(nn.Module):
    """Splits (..., steps) into a seasonal part and a trend, its moving average.

    Args:
        steps: The length of the series.
        window: The length of the average. Each end is padded with copies of its value.
    """

    def __init__(self, steps: int, window: int = 25) -> None:
        super().__init__()
        # The average as a matrix: one product is several times faster than pooling.
        padded = functional.pad(torch.eye(steps), (window // 2, (window - 1) // 2), "replicate")
        self.average: Tensor
        average = functional.avg_pool1d(padded, window, 1).T.contiguous()
        self.register_buffer("average", average, persistent=False)

    def forward(self, series: Tensor) -> tuple[Tensor, Tensor]:
        trend = affine(series, self.average, None)
        return series - trend, trend

    def of_tokens(self, tokens: Tensor) -> tuple[Tensor, Tensor]:
        """Split (..., steps, width) into its season and its trend."""
        trend = self.average.expand(*tokens.shape[:-2], -1, -1) @ tokens
        return tokens - trend, trend


def by_phase(series: Tensor, period: int) -> Tensor:
    """Fold (..., steps) to (..., phase, periods). The next period completes a short oldest one."""
    if missing := -series.shape[-1] % period:
        series = torch.cat([series[..., period - missing : period], series], dim=-1)
    return torch.unflatten(series, -1, (-1, period)).mT


def interleave(phases: Tensor, steps: int) -> Tensor:
    """Unfold (..., phase, periods) to the first `steps` of the series."""
    return phases.mT.flatten(-2)[..., :steps]
