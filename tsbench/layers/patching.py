"""Series to patches, and the masks of self-supervised training."""

import torch
from torch import Tensor

from tsbench.errors import TsbenchError


def repeat_last(series: Tensor, steps: int) -> Tensor:
    """Extend (..., steps) by copies of its last value."""
    return torch.cat([series, series[..., -1:].expand(*series.shape[:-1], steps)], dim=-1)


def patchify(series: Tensor, length: int, stride: int) -> Tensor:
    """Cut (..., steps) into (..., patches, length), dropping the oldest steps if any are left."""
    unused = (series.shape[-1] - length) % stride
    return series[..., unused:].unfold(-1, length, stride)


def masked_count(patches: int, ratio: float) -> int:
    """Return how many patches a mask ratio hides. The number that is kept is rounded down."""
    hidden = patches - int(patches * (1 - ratio))
    if not 0 < hidden < patches:
        raise TsbenchError(
            f"--model.mask_ratio {ratio} must hide some of the {patches} patches and keep some."
        )
    return hidden


def mask_patches(patches: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Zero `count` random patches of each series. Also return where, as an index for `gather`."""
    order = torch.rand(patches.shape[:-1], device=patches.device).argsort(dim=-1)
    hidden = order[..., :count, None].expand(*order.shape[:-1], count, patches.shape[-1])
    return patches.scatter(-2, hidden, 0.0), hidden
