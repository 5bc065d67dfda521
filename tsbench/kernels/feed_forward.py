"""Two linear layers with an activation and dropout between them. See source/feed_forward.h."""

import ctypes
from collections.abc import Sequence
from typing import Any

from torch import Tensor
from torch.nn import functional

from tsbench.kernels.dropout import Mask, masked
from tsbench.kernels.kernel import Gradients, Kernel, contiguous
from tsbench.kernels.library import pointer


def feed_forward(
    x: Tensor,
    w1: Tensor,
    b1: Tensor | None,
    w2: Tensor,
    b2: Tensor | None,
    *,
    relu: bool = False,
    rate: float = 0.0,
) -> Tensor:
    """Return Drop(act(x·W₁ᵀ + b₁))·W₂ᵀ + b₂ on the last axis, where act is GELU or ReLU."""
    return _FeedForward(x, w1, w2, relu, Mask.draw(rate))(*contiguous(x, w1, b1, w2, b2))


class _Layer(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("rows", "inputs", "hidden", "outputs", "rectifies")),
        ("dropout", Mask),
        *((name, ctypes.c_void_p) for name in ("w1", "b1", "w2", "b2")),
    )


class _FeedForward(Kernel):
    def __init__(self, x: Tensor, w1: Tensor, w2: Tensor, relu: bool, mask: Mask) -> None:
        super().__init__()
        self.relu, self.mask, self.rows = relu, mask, x.shape[:-1]
        (self.hidden, self.inputs), self.outputs = w1.shape, len(w2)

    def formula(self, *inputs: Any) -> Tensor:
        x, w1, b1, w2, b2 = inputs
        hidden = functional.linear(x, w1, b1)
        hidden = hidden.relu() if self.relu else functional.gelu(hidden)
        return functional.linear(masked(self, self.mask, hidden), w2, b2)

    def forward(self, *inputs: Any) -> Tensor:
        x, *weights = inputs
        y: Tensor = x.new_empty(*self.rows, self.outputs)
        self.run(
            "feed_forward_forward",
            self._layer(*weights),
            pointer(x, *self.rows, self.inputs),
            pointer(y, *self.rows, self.outputs),
        )
        return y

    def backward(self, gradient: Tensor, needed: Sequence[bool], *inputs: Any) -> Gradients:
        x, w1, b1, w2, b2 = inputs
        sizes = (w1.numel(), self.hidden, w2.numel(), self.outputs)
        of_x, sums = x.new_empty(x.shape), self.zeros_by_thread(x, sizes)
        self.run(
            "feed_forward_backward",
            self._layer(w1, b1, w2, b2),
            pointer(x, *self.rows, self.inputs),
            pointer(gradient, *self.rows, self.outputs),
            pointer(of_x, *self.rows, self.inputs),
            pointer(sums, self.threads, sum(sizes)),
        )
        of_w1, of_b1, of_w2, of_b2 = self.totals(sums, sizes)
        return (
            of_x,
            of_w1.view(self.inputs, self.hidden).T.contiguous(),
            None if b1 is None else of_b1,
            of_w2.view(w2.shape),
            None if b2 is None else of_b2,
        )

    def _layer(self, w1: Tensor, b1: Tensor | None, w2: Tensor, b2: Tensor | None) -> _Layer:
        return _Layer(
            *(self.rows.numel(), self.inputs, self.hidden, self.outputs, self.relu, self.mask),
            pointer(w1, self.hidden, self.inputs),
            pointer(b1, self.hidden),
            pointer(w2, self.outputs, self.hidden),
            pointer(b2, self.outputs),
        )
