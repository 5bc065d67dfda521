"""TimesNet: a series folded by its periods into images (Wu et al., ICLR 2023)."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import require_at_least
from tsbench.layers.embeddings import StepEmbedding
from tsbench.layers.folding import convolve_flat, most_cells, neighbour_table
from tsbench.layers.norms import InstanceNorm
from tsbench.training import Forecaster

Filter = tuple[Tensor, Tensor]  # a convolution's weight and bias


class Inception(nn.Module):
    """The mean of convolutions with square kernels of 1, 3, 5 and so on."""

    def __init__(self, inputs: int, outputs: int, kernels: int) -> None:
        super().__init__()
        weights = [torch.empty(outputs, inputs, 2 * k + 1, 2 * k + 1) for k in range(kernels)]
        self.weights = nn.ParameterList(nn.init.kaiming_normal_(w, mode="fan_out") for w in weights)
        self.biases = nn.Parameter(torch.zeros(kernels, outputs))

    def merged(self) -> Filter:
        """The one convolution that does the same: the mean of the centred kernels."""
        largest_first = list(self.weights)[::-1]
        centred = [functional.pad(w, [margin] * 4) for margin, w in enumerate(largest_first)]
        return torch.stack(centred).mean(0), self.biases.mean(0)


def convolve(image: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """A convolution that keeps the image's size, without the taps that only ever meet padding."""
    centre = weight.shape[-1] // 2
    rows, columns = (min(centre, size - 1) for size in image.shape[-2:])
    weight = weight[..., centre - rows : centre + rows + 1, centre - columns : centre + columns + 1]
    return functional.conv2d(image, weight, bias, padding=(rows, columns))


def convolve_folded(x: Tensor, period: int, first: Filter, second: Filter) -> Tensor:
    """Fold (batch, steps, width) into rows of one period, convolve that image, and unfold it."""
    steps = x.shape[1]
    padded = functional.pad(x, (0, 0, 0, -steps % period))
    image = torch.unflatten(padded, 1, (-1, period)).movedim(-1, 1)
    image = convolve(functional.gelu(convolve(image, *first)), *second)
    return image.movedim(1, -1).flatten(1, 2)[:, :steps]


class TimesBlock(nn.Module):
    """Convolves the series folded by each of its strongest periods, and weighs the results."""

    def __init__(self, width: int, hidden: int, periods: int, kernels: int) -> None:
        super().__init__()
        self.periods = periods
        self.first, self.second = (
            Inception(width, hidden, kernels),
            Inception(hidden, width, kernels),
        )

    def forward(self, x: Tensor) -> Tensor:
        precise = x.to(torch.promote_types(x.dtype, torch.float32))  # the FFT takes no less
        amplitudes = torch.fft.rfft(precise, dim=1)[:, 1:].abs().mean(-1)
        filters = self.first.merged(), self.second.merged()
        if not x.is_cpu:
            return self._mix_without_waiting(x, amplitudes, *filters)
        if self.training:
            return self._mix(x, amplitudes, *filters)
        # Each window has its own periods here, so that no forecast depends on the rest of a batch.
        windows = zip(x[:, None], amplitudes[:, None], strict=True)
        return torch.cat([self._mix(*window, *filters) for window in windows])

    def _mix(self, x: Tensor, amplitudes: Tensor, first: Filter, second: Filter) -> Tensor:
        """The block's output under the periods that are strongest in these windows together."""
        steps = x.shape[1]
        strongest = amplitudes.mean(0).topk(min(self.periods, steps // 2)).indices
        periods = (steps // (strongest + 1)).tolist()
        results = torch.stack([convolve_folded(x, period, first, second) for period in periods])
        weights = amplitudes[:, strongest].softmax(-1).to(results.dtype)
        return (results * weights.T[..., None, None]).sum(0)

    def _mix_without_waiting(
        self, x: Tensor, amplitudes: Tensor, first: Filter, second: Filter
    ) -> Tensor:
        """Return the same for all windows and periods at once, reading no period from the device.

        This does more arithmetic than a CPU's small images need, so a CPU does not use it.
        """
        windows, steps, _ = x.shape
        ranked = amplitudes.mean(0, keepdim=True) if self.training else amplitudes
        strongest = ranked.topk(min(self.periods, steps // 2)).indices
        cells, kernel = most_cells(steps), first[0].shape[-1]
        neighbours = neighbour_table(steps // (strongest + 1), steps, cells, kernel)
        images = functional.pad(x, (0, 0, 0, cells - steps))[:, None]
        images = images.expand(-1, strongest.shape[1], -1, -1)
        hidden = functional.gelu(convolve_flat(images, neighbours, *first))
        results = convolve_flat(hidden, neighbours, *second)[:, :, :steps]
        weights = amplitudes.gather(1, strongest.expand(windows, -1)).softmax(-1)
        return (results * weights.to(results.dtype)[..., None, None]).sum(1)


class TimesNet(Forecaster):
    """Stretches the look-back over the horizon, then refines it with 2-D convolutions.

    Args:
        width: The size of a step's token.
        hidden: The channels between a block's two convolutions.
        blocks: How many blocks there are.
        periods: How many periods a block folds the series by.
        kernels: How many kernel sizes a convolution has.
        dropout: Dropout on the embedding.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 32,
        hidden: int = 32,
        blocks: int = 2,
        periods: int = 5,
        kernels: int = 6,
        dropout: float = 0.1,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, blocks=blocks)
        require_at_least(1, "model", periods=periods, kernels=kernels)
        self.norm = InstanceNorm()
        self.embed = StepEmbedding(channels, width, dropout, positions=True)
        self.stretch = nn.Linear(lookback, lookback + horizon)
        self.blocks = nn.ModuleList(
            TimesBlock(width, hidden, periods, kernels) for _ in range(blocks)
        )
        self.block_norm = nn.LayerNorm(width)  # one for all blocks
        self.head = nn.Linear(width, channels)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        tokens = self.embed(x.mT, calendar[:, : self.lookback])
        tokens = self.stretch(tokens.mT).mT.contiguous()
        for block in self.blocks:
            tokens = self.block_norm(tokens + block(tokens))
        forecast: Tensor = restore(self.head(tokens[:, self.lookback :]).mT)
        return forecast.mT
