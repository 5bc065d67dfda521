"""Dropout with cheap masks."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import TsbenchError

_LEVELS = 1 << 16


class Dropout(nn.Module):
    """`nn.Dropout`, but on a CPU each mask element costs 16 random bits and no more.

    The rate is thereby rounded to a multiple of 1/65,536, and the rescaling uses that rate.
    """

    def __init__(self, rate: float) -> None:
        super().__init__()
        if not 0 <= rate < 1:
            raise TsbenchError(f"A dropout rate must be in [0, 1), not {rate}.")
        self.rate = rate

    @property
    def active(self) -> bool:
        """Whether a call would drop anything."""
        return self.training and self.rate > 0

    def forward(self, x: Tensor) -> Tensor:
        if not self.active:
            return x
        if x.device.type != "cpu" or x.dtype != torch.float32 or torch.compiler.is_compiling():
            return functional.dropout(x, self.rate)
        seed = int(torch.randint(1 << 62, ()))  # so that torch.manual_seed governs the masks
        bits = np.random.SFC64(seed).random_raw(-(-x.numel() // 4)).view(np.uint16)[: x.numel()]
        dropped = min(round(self.rate * _LEVELS), _LEVELS - 1)
        mask = (bits >= dropped) * np.float32(_LEVELS / (_LEVELS - dropped))
        return x * torch.from_numpy(mask).view(x.shape)

    def extra_repr(self) -> str:
        return f"rate={self.rate}"
