"""Dropout that stores no mask. See source/dropout.h."""

import ctypes
from typing import Any, Self

import torch
from torch import Tensor

from tsbench.kernels.availability import is_ordinary
from tsbench.kernels.kernel import Call, contiguous
from tsbench.kernels.library import pointer

_LEVELS = 1 << 32


class Mask(ctypes.Structure):
    """All that is needed to compute one mask, at any position and any number of times."""

    _fields_ = (
        ("seed", ctypes.c_uint64),
        ("threshold", ctypes.c_uint32),
        ("scale", ctypes.c_float),
    )

    @classmethod
    def draw(cls, rate: float) -> Self:
        """Draw a mask, which `torch.manual_seed` governs. A rate of 0 uses no random number."""
        if not 0 <= rate < 1:
            raise ValueError(f"A dropout rate must be in [0, 1), not {rate}.")
        threshold = int(rate * _LEVELS)
        seed = int(torch.randint(2**63 - 1, (), device="cpu")) if threshold else 0
        return cls(seed, threshold, _LEVELS / (_LEVELS - threshold))


def dropout(x: Tensor, rate: float, base: Tensor | None = None) -> Tensor:
    """Return Drop(x), plus `base` if there is one."""
    return masked(Call(), Mask.draw(rate), x, base)


def masked(call: Call, mask: Mask, x: Tensor, base: Tensor | None = None) -> Tensor:
    """Return x ∘ mask + base, with positions counted in the order of x's shape."""
    result: Tensor = _Masked.apply(call, mask, *contiguous(x, base))  # type: ignore[no-untyped-call]
    return result


class _Masked(torch.autograd.Function):
    """Masking is its own gradient, so unlike a `Kernel` it keeps no input."""

    @staticmethod
    def forward(ctx: Any, call: Call, mask: Mask, x: Tensor, base: Tensor | None) -> Tensor:
        ctx.call, ctx.mask = call, mask
        y = x.new_empty(x.shape)
        addresses = (pointer(tensor, *x.shape) for tensor in (x, base, y))
        call.run("dropout", ctypes.c_int64(x.numel()), mask, *addresses)
        return y

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[None, None, Tensor, Tensor | None]:
        (gradient,) = gradients
        if is_ordinary(gradient):
            of_x = masked(ctx.call, ctx.mask, gradient)
        else:
            ones = torch.ones(gradient.shape, dtype=torch.float32, device="cpu")
            of_x = gradient * masked(ctx.call, ctx.mask, ones)
        return None, None, of_x, gradient if ctx.needs_input_grad[3] else None
