"""Multi-head attention, plain or residual. See source/attention.h."""

import ctypes
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from tsbench.kernels.dropout import Mask, masked
from tsbench.kernels.kernel import Gradients, Kernel, with_consecutive_rows
from tsbench.kernels.library import require


def attention(query: Tensor, key: Tensor, value: Tensor, heads: int, rate: float = 0.0) -> Tensor:
    """Return Drop(softmax(QKᵀ/√d))·V by head. Q, K and V are (sequences, tokens, heads · d)."""
    kernel = _Attention(query.shape, heads, 1, Mask.draw(rate))
    return kernel(*map(with_consecutive_rows, (query, key, value)))


def projected_attention(projections: Sequence[Tensor], heads: int, rate: float = 0.0) -> Tensor:
    """Attend with Q, K and V side by side, as (sequences, tokens, 3 · heads · d).

    Of several layers' projections, the scores of all are summed, and the last gives the values.
    """
    sequences, tokens, joined = projections[-1].shape
    shape = (sequences, tokens, joined // 3)
    kernel = _ProjectedAttention(shape, heads, len(projections), Mask.draw(rate))
    return kernel(*map(with_consecutive_rows, projections))


class _Sequences(ctypes.Structure):
    _fields_ = (
        ("data", ctypes.c_void_p),
        ("sequence_step", ctypes.c_int64),
        ("token_step", ctypes.c_int64),
    )


class _Shape(ctypes.Structure):
    _fields_ = (
        *((n, ctypes.c_int64) for n in ("sequences", "tokens", "heads", "head_width", "layers")),
        ("dropout", Mask),
    )


class _Attention(Kernel):
    def __init__(self, shape: Sequence[int], heads: int, layers: int, mask: Mask) -> None:
        super().__init__()
        self.sequences, self.tokens, self.width = shape
        if heads < 1 or self.width % heads:
            raise RuntimeError(f"{heads} heads cannot share a width of {self.width}.")
        self.heads, self.mask = heads, mask
        self.shape = _Shape(self.sequences, self.tokens, heads, self.width // heads, layers, mask)

    def operands(self, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
        """Return the inputs as Q₁, K₁, …, Qₗ, Kₗ and V."""
        return inputs

    def new_gradients(self, inputs: Sequence[Tensor]) -> list[Tensor]:
        """Return tensors shaped like the inputs, for the kernel to fill with their gradients."""
        return [x.new_empty(x.shape) for x in inputs]

    def formula(self, *inputs: Any) -> Tensor:
        *pairs, value = (
            torch.unflatten(x, -1, (self.heads, -1)).transpose(1, 2) for x in self.operands(inputs)
        )
        query, key = torch.cat(pairs[0::2], dim=-1), torch.cat(pairs[1::2], dim=-1)
        by_key = (key @ query.mT * value.shape[-1] ** -0.5).softmax(-2)
        return (masked(self, self.mask, by_key).mT @ value).transpose(1, 2).flatten(2)

    def forward(self, *inputs: Any) -> Tensor:
        mixed: Tensor = inputs[0].new_empty(self.sequences, self.tokens, self.width)
        operands = self._addresses(*self.operands(inputs))
        self.run("attention_forward", self.shape, operands, self._addresses(mixed))
        return mixed

    def backward(self, gradient: Tensor, needed: Sequence[bool], *inputs: Any) -> Gradients:
        of_inputs = self.new_gradients(inputs)
        self.run(
            "attention_backward",
            self.shape,
            self._addresses(*self.operands(inputs)),
            self._addresses(gradient),
            self._addresses(*self.operands(of_inputs)),
        )
        return of_inputs

    def _addresses(self, *tensors: Tensor) -> ctypes.Array[_Sequences]:
        for x in tensors:
            require(x, self.sequences, self.tokens, self.width)
            if x.stride(-1) != 1 and self.width > 1:
                raise RuntimeError(
                    f"A kernel needs consecutive features, not strides {x.stride()}."
                )
        addresses = [_Sequences(x.data_ptr(), *x.stride()[:2]) for x in tensors]
        return (_Sequences * len(tensors))(*addresses)


class _ProjectedAttention(_Attention):
    """Takes the projections whole, which spares autograd from joining three gradients."""

    def operands(self, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
        parts = [x.split_with_sizes([self.width] * 3, dim=-1) for x in inputs]
        return [*(x for query, key, _ in parts for x in (query, key)), parts[-1][2]]

    def new_gradients(self, inputs: Sequence[Tensor]) -> list[Tensor]:
        *earlier, last = inputs  # the earlier layers' values play no part
        return [*(x.new_zeros(x.shape) for x in earlier), last.new_empty(last.shape)]
