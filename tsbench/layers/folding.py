"""Convolution of a series folded into rows of one period, where the periods stay on the device.

An image's shape would depend on its period, and to learn that the host would have to wait. So each
image stays flat, with room for the largest, and a table says where each cell's neighbours are.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


def most_cells(steps: int) -> int:
    """Return the size of the largest image, over the periods of all the series' frequencies."""
    return max(steps + -steps % (steps // frequency) for frequency in range(1, steps // 2 + 1))


def neighbour_table(periods: Tensor, steps: int, cells: int, kernel: int) -> Tensor:
    """Return the cell under each tap of a square kernel, as (kernel, ..., cells, kernel).

    The first axis is the kernel's row and the last its column; `periods` gives those between.
    Whatever lies outside an image is the cell numbered `cells`, which stands for zero.
    """
    period = periods[..., None, None]
    size = steps + -steps % period
    cell = torch.arange(cells, device=periods.device)[:, None]
    shift = torch.arange(kernel, device=periods.device) - kernel // 2
    column = cell % period + shift
    neighbour = cell + shift + shift.view(-1, *[1] * period.ndim) * period
    in_its_row = (cell < size) & (column >= 0) & (column < period)
    return neighbour.where(in_its_row & (neighbour >= 0) & (neighbour < size), cells)


def convolve_flat(images: Tensor, neighbours: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """Return `conv2d` with the padding `same`, on (..., cells, channels) and their table."""
    convolved: Tensor = _Convolution.apply(images, neighbours, weight)  # type: ignore[no-untyped-call]
    return convolved + bias.to(convolved.dtype)


class _Convolution(torch.autograd.Function):
    """Autograd would keep a copy of the images for each tap. This gathers them again instead."""

    @staticmethod
    def forward(ctx: Any, images: Tensor, neighbours: Tensor, weight: Tensor) -> Tensor:
        ctx.save_for_backward(images, neighbours, weight)
        return _convolve(images, neighbours, weight)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, Tensor]:
        (gradient,), (images, neighbours, weight) = gradients, ctx.saved_tensors
        images, weight = images.to(gradient.dtype), weight.to(gradient.dtype)  # under autocast
        # Two cells are each other's neighbours under opposite taps.
        of_images = _convolve(gradient, neighbours, weight.flip(-2, -1).transpose(0, 1))
        by_cell = gradient.flatten(0, -2).T
        of_rows = torch.stack([by_cell @ _gather(images, row).flatten(0, -2) for row in neighbours])
        outputs, inputs, kernel, _ = weight.shape
        return of_images, None, of_rows.view(kernel, outputs, kernel, inputs).permute(1, 3, 0, 2)


def _convolve(images: Tensor, neighbours: Tensor, weight: Tensor) -> Tensor:
    """Sum over the kernel's rows, so that only one row's taps are in memory at a time."""
    by_row = weight.permute(2, 3, 1, 0).flatten(1, 2)
    total = _gather(images, neighbours[0]) @ by_row[0]
    for row, weights in zip(neighbours[1:], by_row[1:], strict=True):
        total += _gather(images, row) @ weights
    return total


def _gather(images: Tensor, row: Tensor) -> Tensor:
    """Return what one row of the kernel covers, as (..., cells, kernel · channels)."""
    *batch, cells, channels = images.shape
    places = row.flatten(-2)[..., None].expand(*batch, -1, channels)
    return functional.pad(images, (0, 0, 0, 1)).gather(-2, places).view(*batch, cells, -1)
