"""PSformer's whole encoder, where one block serves all uses. See source/segment_encoder.h."""

import ctypes
from collections.abc import Sequence
from typing import Any

from torch import Tensor
from torch.nn.functional import gelu, linear

from tsbench.kernels.kernel import Gradients, Kernel, contiguous, is_tracked
from tsbench.kernels.library import pointer


def segment_encoder(x: Tensor, weights: Sequence[Tensor]) -> Tensor:
    """Return Block(Attend(Block(ReLU(Attend(Block(X))))) + X) for each window.

    X is (windows, channels, width, patch). A token holds one step of each of a channel's `width`
    patches, and all tokens attend to one another. The `weights` are W₁, b₁, W₂, b₂, W₃ and b₃.
    """
    kernel = _SegmentEncoder(x.shape)
    states = x.new_empty(kernel.states_shape) if is_tracked(x, *weights) else None
    return kernel(*contiguous(x, states, *weights))


class _Encoder(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("windows", "channels", "width", "patch")),
        *((name, ctypes.c_void_p) for name in ("w1", "b1", "w2", "b2", "w3", "b3")),
    )


class _SegmentEncoder(Kernel):
    """Its second input is room for what the forward pass leaves to the backward pass."""

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__()
        self.shape = windows, channels, width, patch = shape
        tokens = channels * patch
        size_of_state = self.library.functions.segment_encoder_state_size
        self.states_shape = (windows, size_of_state(ctypes.c_int64(tokens), ctypes.c_int64(width)))
        self.weight_shapes = [(width, width), (width,)] * 3

    def formula(self, *inputs: Any) -> Tensor:
        x, _, w1, b1, w2, b2, w3, b3 = inputs

        def block(x: Tensor) -> Tensor:
            return linear(linear(gelu(linear(x, w1, b1)), w2, b2) + x, w3, b3)

        def attend(x: Tensor) -> Tensor:
            scores: Tensor = x @ x.mT * x.shape[-1] ** -0.5
            return scores.softmax(-1) @ x

        tokens = x.mT.flatten(1, 2)
        encoded = block(attend(block(attend(block(tokens)).relu())) + tokens)
        return encoded.view(x.mT.shape).mT

    def forward(self, *inputs: Any) -> Tensor:
        x, states, *weights = inputs
        y: Tensor = x.new_empty(self.shape)
        self.run(
            "segment_encoder_forward",
            self._encoder(weights),
            pointer(x, *self.shape),
            pointer(y, *self.shape),
            pointer(states, *self.states_shape),
        )
        return y

    def backward(self, gradient: Tensor, needed: Sequence[bool], *inputs: Any) -> Gradients:
        x, states, *weights = inputs
        sizes = [weight.numel() for weight in weights]
        of_x = x.new_empty(self.shape) if needed[0] else None
        sums = self.zeros_by_thread(x, sizes)
        self.run(
            "segment_encoder_backward",
            self._encoder(weights),
            pointer(x, *self.shape),
            pointer(states, *self.states_shape),
            pointer(gradient, *self.shape),
            pointer(of_x, *self.shape),
            pointer(sums, self.threads, sum(sizes)),
        )
        return of_x, None, *map(Tensor.view_as, self.totals(sums, sizes), weights)

    def _encoder(self, weights: Sequence[Tensor]) -> _Encoder:
        pairs = zip(weights, self.weight_shapes, strict=True)
        return _Encoder(*self.shape, *(pointer(weight, *shape) for weight, shape in pairs))
