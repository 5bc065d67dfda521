"""PDF: the series folded by its periods, and read down and along (Dai et al., ICLR 2024).

Layers that the authors' code builds and never uses are left out.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import position_table
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm, TokenBatchNorm
from tsbench.layers.transformer import TransformerLayer
from tsbench.training import Forecaster


def fold(series: Tensor, period: int) -> Tensor:
    """Fold (..., steps) into (..., rows, period). Zeros complete the newest row."""
    padded = functional.pad(series, (0, -series.shape[-1] % period))
    return torch.unflatten(padded, -1, (-1, period))


class ShortTerm(nn.Module):
    """Convolves along each row of a folded series, with filters of that row's own."""

    def __init__(self, steps: int, period: int, kernels: Sequence[int], dropout: float) -> None:
        super().__init__()
        self.period, rows = period, len(range(0, steps, period))
        self.convolutions = nn.ModuleList(
            nn.Conv1d(rows, rows, kernel, padding=kernel // 2, groups=rows) for kernel in kernels
        )
        self.dropout = Dropout(dropout)

    def forward(self, series: Tensor) -> Tensor:
        rows = fold(series, self.period)
        for convolution in self.convolutions:
            rows = functional.selu(convolution(rows))
        out: Tensor = self.dropout(rows).flatten(1)[:, : series.shape[1]]
        return out


class LongTerm(nn.Module):
    """Attends across patches of a folded series, each of which is a few phases of every row."""

    def __init__(
        self,
        steps: int,
        period: int,
        patch_length: int,
        stride: int,
        width: int,
        dropout: float,
        layers: Iterable[TransformerLayer],
    ) -> None:
        super().__init__()
        self.period, self.patch_length, self.stride = period, patch_length, stride
        _, tokens, size = self.patches(torch.empty(1, steps)).shape
        self.embed = nn.Sequential(Linear(size, size), Linear(size, width))
        self.position, self.dropout = position_table(tokens, width), Dropout(dropout)
        self.layers: Any = nn.ModuleList(layers)
        self.read_out = nn.Identity() if tokens * width == steps else Linear(tokens * width, steps)

    def patches(self, series: Tensor) -> Tensor:
        """Cut (series, steps) into (series, patches, rows · patch_length)."""
        rows = functional.pad(fold(series, self.period), (0, -self.period % self.patch_length))
        return rows.unfold(-1, self.patch_length, self.stride).transpose(1, 2).flatten(2)

    def forward(self, series: Tensor) -> Tensor:
        tokens, scores = self.dropout(self.embed(self.patches(series)) + self.position), None
        for layer in self.layers:
            tokens, scores = layer.residual(tokens, scores)
        out: Tensor = self.read_out(tokens.mT.flatten(1))
        return out


class PDF(Forecaster):
    """Adds up short-term and long-term variation for each period, and maps all to the horizon.

    Args:
        periods: What the series is folded by. As in the authors' code, they are given, not found.
        patch_lengths: For each period, the phases in a patch.
        strides: For each period, the phases from one patch to the next. By default a patch's.
        kernels: The lengths of the short-term convolutions, which follow one another.
        width: The size of a patch's token.
        hidden: The width of the feed-forward layers.
        heads: How many attention heads there are.
        layers: How many Transformer layers a period has.
        dropout: The dropout in those layers, and on the embedding.
        convolution_dropout: The dropout after the convolutions.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        periods: Sequence[int] = (24,),
        patch_lengths: Sequence[int] = (1,),
        strides: Sequence[int] | None = None,
        kernels: Sequence[int] = (3, 7, 9),
        width: int = 16,
        hidden: int = 128,
        heads: int = 2,
        layers: int = 3,
        dropout: float = 0.2,
        convolution_dropout: float = 0.0,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, layers=layers)
        strides = strides or patch_lengths
        sizes = [*periods, *patch_lengths, *strides]
        if not 0 < len(periods) == len(patch_lengths) == len(strides) or min(sizes) < 1:
            raise TsbenchError(
                "--model.periods, --model.patch_lengths and --model.strides must be equally long "
                "lists of positive numbers."
            )
        if any(kernel < 1 or kernel % 2 == 0 for kernel in kernels):
            raise TsbenchError("--model.kernels must be odd, positive numbers.")
        self.norm = InstanceNorm()
        self.short_term, self.long_term = nn.ModuleList(), nn.ModuleList()
        for period, patch_length, stride in zip(periods, patch_lengths, strides, strict=True):
            encoder = [
                TransformerLayer(
                    width, heads, hidden, dropout, output_dropout=dropout, norm=TokenBatchNorm
                )
                for _ in range(layers)
            ]
            self.long_term.append(
                LongTerm(lookback, period, patch_length, stride, width, dropout, encoder)
            )
            self.short_term.append(ShortTerm(lookback, period, kernels, convolution_dropout))
        self.head = Linear(len(periods) * lookback, horizon)

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        series = x.flatten(0, 1)
        pairs = zip(self.short_term, self.long_term, strict=True)
        variations = torch.cat([short(series) + long(series) for short, long in pairs], dim=-1)
        forecast: Tensor = restore(self.head(variations).view(*x.shape[:2], -1))
        return forecast.mT
