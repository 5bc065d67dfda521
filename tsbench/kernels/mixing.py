"""The two halves of TSMixer's block. See source/time_mixing.h and source/channel_mixing.h."""

import ctypes
from collections.abc import Sequence
from typing import Any

from torch import Tensor
from torch.nn import functional

from tsbench.kernels.dropout import Mask, masked
from tsbench.kernels.kernel import Gradients, Kernel, contiguous
from tsbench.kernels.library import pointer


def time_mixing(x: Tensor, base: Tensor, weights: Sequence[Tensor], rate: float) -> Tensor:
    """Return Drop(ReLU(x·Wᵀ + b)) + base on the last axis, given W and b."""
    return _TimeMixing(x, Mask.draw(rate))(*contiguous(x, base, *weights))


def channel_mixing(x: Tensor, base: Tensor, weights: Sequence[Tensor], rate: float) -> Tensor:
    """Return Drop(W₂·Drop(ReLU(W₁·x + b₁)) + b₂) + base on (batch, channels, steps)."""
    masks = Mask.draw(rate), Mask.draw(rate)
    return _ChannelMixing(x, len(weights[0]), *masks)(*contiguous(x, base, *weights))


class _TimeLayer(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("rows", "steps")),
        ("dropout", Mask),
        *((name, ctypes.c_void_p) for name in ("weight", "bias")),
    )


class _TimeMixing(Kernel):
    def __init__(self, x: Tensor, mask: Mask) -> None:
        super().__init__()
        self.mask, self.shape, self.steps = mask, x.shape, x.shape[-1]
        self.slopes = x.new_empty(x.shape)

    def formula(self, *inputs: Any) -> Tensor:
        x, base, weight, bias = inputs
        return masked(self, self.mask, functional.linear(x, weight, bias).relu(), base)

    def forward(self, *inputs: Any) -> Tensor:
        x, base, weight, bias = inputs
        y: Tensor = x.new_empty(self.shape)
        arrays = (pointer(array, *self.shape) for array in (x, base, y, self.slopes))
        self.run("time_mixing_forward", self._layer(weight, bias), *arrays)
        return y

    def backward(self, gradient: Tensor, needed: Sequence[bool], *inputs: Any) -> Gradients:
        x, _, weight, bias = inputs
        sizes = (weight.numel(), self.steps)
        of_x, sums = x.new_zeros(self.shape), self.zeros_by_thread(x, sizes)
        self.run(
            "time_mixing_backward",
            self._layer(weight, bias),
            *(pointer(array, *self.shape) for array in (x, self.slopes, gradient, of_x)),
            pointer(sums, self.threads, sum(sizes)),
        )
        of_weight, of_bias = self.totals(sums, sizes)
        return of_x, gradient, of_weight.view(weight.shape), of_bias

    def _layer(self, weight: Tensor, bias: Tensor) -> _TimeLayer:
        return _TimeLayer(
            *(self.shape[:-1].numel(), self.steps, self.mask),
            pointer(weight, self.steps, self.steps),
            pointer(bias, self.steps),
        )


class _ChannelLayer(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("windows", "channels", "steps", "hidden")),
        *((name, Mask) for name in ("inner", "outer")),
        *((name, ctypes.c_void_p) for name in ("w1", "b1", "w2", "b2")),
    )


class _ChannelMixing(Kernel):
    def __init__(self, x: Tensor, hidden: int, inner: Mask, outer: Mask) -> None:
        super().__init__()
        self.hidden, self.inner, self.outer = hidden, inner, outer
        self.shape = _, self.channels, _ = x.shape

    def formula(self, *inputs: Any) -> Tensor:
        x, base, w1, b1, w2, b2 = inputs
        hidden = masked(self, self.inner, functional.linear(x.mT, w1, b1).relu())
        return masked(self, self.outer, functional.linear(hidden, w2, b2), base.mT).mT

    def forward(self, *inputs: Any) -> Tensor:
        x, base, *weights = inputs
        y: Tensor = base.clone()
        arrays = (pointer(array, *self.shape) for array in (x, y))
        self.run("channel_mixing_forward", self._layer(*weights), *arrays)
        return y

    def backward(self, gradient: Tensor, needed: Sequence[bool], *inputs: Any) -> Gradients:
        x, _, w1, b1, w2, b2 = inputs
        sizes = (w1.numel(), self.hidden, w2.numel(), self.channels)
        of_x, sums = x.new_zeros(self.shape), self.zeros_by_thread(x, sizes)
        self.run(
            "channel_mixing_backward",
            self._layer(w1, b1, w2, b2),
            *(pointer(array, *self.shape) for array in (x, gradient, of_x)),
            pointer(sums, self.threads, sum(sizes)),
        )
        of_w1t, of_b1, of_w2, of_b2 = self.totals(sums, sizes)
        of_w1 = of_w1t.view(w2.shape).T.contiguous()
        return of_x, gradient, of_w1, of_b1, of_w2.view(w2.shape), of_b2

    def _layer(self, w1: Tensor, b1: Tensor, w2: Tensor, b2: Tensor) -> _ChannelLayer:
        return _ChannelLayer(
            *(*self.shape, self.hidden, self.inner, self.outer),
            pointer(w1, self.hidden, self.channels),
            pointer(b1, self.hidden),
            pointer(w2, self.channels, self.hidden),
            pointer(b2, self.channels),
        )
