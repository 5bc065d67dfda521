"""Dropout with cheap masks."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import TsbenchError
from tsbench.layers import fused

_LEVELS = 1 << 16


class Dropout(nn.Module):
    """`nn.Dropout`, with cheaper masks on a CPU.

    The kernel hashes each position. Without it, a mask element costs 16 random bits: the rate is
    then rounded to a multiple of 1/65,536, and the rescaling uses that rate.
    """

    def __init__(self, rate: float) -> None:
        super().__init__()
        if not 0 <= rate < 1:
            raise TsbenchError(f"A dropout rate must be in [0, 1), not {rate}.")
        self.rate = rate

    @property
    def active(self) -> bool:
        """Return whether a call would drop anything."""
        return self.training and self.rate > 0

    @property
    def rate_now(self) -> float:
        """Return the share that a call would drop."""
        return self.rate if self.training else 0.0

    def forward(self, x: Tensor, base: Tensor | None = None) -> Tensor:
        """Return Drop(x), added to `base` if there is one."""
        if self.active:
            if (out := fused.dropout(x, self.rate, base)) is not None:
                return out
            x = self._plain(x)
        return x if base is None else base + x

    def _plain(self, x: Tensor) -> Tensor:
        if x.device.type != "cpu" or x.dtype != torch.float32 or torch.compiler.is_compiling():
            return functional.dropout(x, self.rate)
        seed = int(torch.randint(1 << 62, ()))  # so that torch.manual_seed governs the masks
        words = np.random.SFC64(seed).random_raw(math.ceil(x.numel() / 4))
        bits = words.view(np.uint16)[: x.numel()]
        dropped = min(round(self.rate * _LEVELS), _LEVELS - 1)
        mask = (bits >= dropped) * np.float32(_LEVELS / (_LEVELS - dropped))
        return x * torch.from_numpy(mask).view(x.shape)

    def extra_repr(self) -> str:
        return f"rate={self.rate}"
