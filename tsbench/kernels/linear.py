"""A linear layer. See source/linear.h."""

import ctypes
from collections.abc import Sequence
from typing import Any

from torch import Tensor
from torch.nn import functional

from tsbench.kernels.kernel import Gradients, Kernel, contiguous
from tsbench.kernels.library import pointer


def linear(x: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """Return x·Wᵀ + b on the last axis."""
    return _Linear(x, weight)(*contiguous(x, weight, bias))


class _Shape(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_int64) for name in ("rows", "inputs", "outputs"))


class _Linear(Kernel):
    def __init__(self, x: Tensor, weight: Tensor) -> None:
        super().__init__()
        self.outputs, self.inputs = weight.shape
        self.x_shape, self.y_shape = (*x.shape[:-1], self.inputs), (*x.shape[:-1], self.outputs)
        self.shape = _Shape(x.shape[:-1].numel(), self.inputs, self.outputs)

    def formula(self, *inputs: Any) -> Tensor:
        return functional.linear(*inputs)

    def forward(self, *inputs: Any) -> Tensor:
        x, weight, bias = inputs
        y: Tensor = x.new_empty(self.y_shape)
        self.run(
            "linear_forward",
            self.shape,
            pointer(x, *self.x_shape),
            pointer(weight, self.outputs, self.inputs),
            pointer(bias, self.outputs),
            pointer(y, *self.y_shape),
        )
        return y

    def backward(self, gradient: Tensor, needed: Sequence[bool], *inputs: Any) -> Gradients:
        x, weight, bias = inputs
        sizes = (weight.numel(), self.outputs)
        of_x = x.new_empty(x.shape) if needed[0] else None
        sums = self.zeros_by_thread(x, sizes) if any(needed[1:]) else None
        self.run(
            "linear_backward",
            self.shape,
            pointer(x, *self.x_shape),
            pointer(weight, self.outputs, self.inputs),
            pointer(gradient, *self.y_shape),
            pointer(of_x, *self.x_shape),
            pointer(sums, self.threads, sum(sizes)),
        )
        if sums is None:
            return of_x, None, None
        of_weight, of_bias = self.totals(sums, sizes)
        return of_x, of_weight.view(weight.shape), None if bias is None else of_bias
