"""What all kernels share: their place in autograd."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from tsbench.kernels.availability import current, is_ordinary
from tsbench.kernels.library import thread_count

Gradients = Sequence[Tensor | None]


class Call:
    """The library and the threads of a forward pass, which its backward pass must use too."""

    def __init__(self) -> None:
        library = current()
        if library is None:
            raise RuntimeError("The CPU kernels are not in use. Ask `current` before calling one.")
        self.library, self.threads = library, thread_count()

    def run(self, name: str, *arguments: Any) -> None:
        """Call the C++ function of that name."""
        self.library.run(name, self.threads, *arguments)


class Kernel(Call, ABC):
    """One use of a fused operation. Its inputs are tensors, or None for those left out."""

    @abstractmethod
    def formula(self, *inputs: Any) -> Tensor:
        """Compute the result with PyTorch's own operations, for gradients of gradients."""

    @abstractmethod
    def forward(self, *inputs: Any) -> Tensor:
        """Return the result, as a new tensor."""

    @abstractmethod
    def backward(self, gradient: Tensor, needed: Sequence[bool], *inputs: Any) -> Gradients:
        """Return the gradient of each input. One that is not `needed` may be None."""

    def __call__(self, *inputs: Tensor | None) -> Tensor:
        if not is_tracked(*inputs):
            return self.forward(*inputs)
        result: Tensor = _Function.apply(self, *inputs)  # type: ignore[no-untyped-call]
        return result

    def zeros_by_thread(self, like: Tensor, sizes: Sequence[int]) -> Tensor:
        """Return zeros in which each thread sums its part of gradients of those sizes."""
        return like.new_zeros(self.threads, sum(sizes))

    def totals(self, sums: Tensor, sizes: Sequence[int]) -> tuple[Tensor, ...]:
        """Sum the threads' parts, and split the result into gradients of those sizes."""
        return (sums.sum(0) if self.threads > 1 else sums[0]).split_with_sizes(sizes)


def is_tracked(*inputs: Tensor | None) -> bool:
    """Return whether a backward pass may follow."""
    return torch.is_grad_enabled() and any(x is not None and x.requires_grad for x in inputs)


def contiguous(*tensors: Tensor | None) -> list[Tensor | None]:
    """Return the tensors in contiguous form, copying only those that are not."""
    return [None if tensor is None else tensor.contiguous() for tensor in tensors]


def with_consecutive_rows(x: Tensor) -> Tensor:
    """Return the tensor with the numbers of its last axis in order, whatever its other strides."""
    return x if x.stride(-1) == 1 else x.contiguous()


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, kernel: Kernel, *inputs: Any) -> Tensor:
        ctx.kernel = kernel
        ctx.save_for_backward(*inputs)
        return kernel.forward(*inputs)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (gradient,), inputs, needed = gradients, ctx.saved_tensors, ctx.needs_input_grad[1:]
        if torch.is_grad_enabled() or not is_ordinary(gradient):
            return None, *_by_formula(ctx.kernel, gradient, needed, inputs)
        return None, *ctx.kernel.backward(gradient.contiguous(), needed, *inputs)


def _by_formula(
    kernel: Kernel, gradient: Tensor, needed: Sequence[bool], inputs: Sequence[Any]
) -> Gradients:
    """Return gradients that can be differentiated again, as a penalty on gradients needs."""
    again = torch.is_grad_enabled()
    with torch.enable_grad():
        # Fresh views, so that an input gets nothing by way of another that was computed from it.
        views = [x.view_as(x) if wanted else x for x, wanted in zip(inputs, needed, strict=True)]
        result = kernel.formula(*views)
    wanted = [view for view, is_wanted in zip(views, needed, strict=True) if is_wanted]
    found = iter(torch.autograd.grad(result, wanted, gradient, create_graph=again))
    return [next(found) if is_wanted else None for is_wanted in needed]
