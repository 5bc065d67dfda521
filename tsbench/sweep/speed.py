"""How fast a device is, from a timing of a fraction of a second."""

import timeit
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import geometric_mean

import torch
from torch import Tensor

_REPEATS = 15
_CHAIN = 100  # operations in a row
# The side of a square matrix, and the length of a vector: enough to keep the device busy.
_CPU_SIZES, _GPU_SIZES = (384, 1 << 20), (2048, 1 << 25)


@dataclass(frozen=True)
class Speed:
    """The rates of one CPU core, or of one GPU and the core that drives it.

    Attributes:
        flops: Per second, in a product of matrices.
        bytes: Per second, read and written in a pass over a long vector.
        operations: Per second, on tiny tensors, each with its backward pass.
        is_gpu: Whether the device computes while its host goes on to the next operation.
    """

    flops: float
    bytes: float
    operations: float
    is_gpu: bool = False

    def shared_by(self, runs: float) -> "Speed":
        """Return what each of so many runs gets of a GPU. Each has a core of its own."""
        return replace(self, flops=self.flops / runs, bytes=self.bytes / runs)

    def times(self, other: "Speed") -> float:
        """Return how many times as fast as another core this one is."""
        return geometric_mean(
            [self.flops / other.flops, self.bytes / other.bytes, self.operations / other.operations]
        )


# The median of what `measure` gives on the AMD EPYC that made nearly all the shipped records.
REFERENCE_CORE = Speed(flops=9e10, bytes=1.35e11, operations=9e4)
# Assumed, not measured: somewhat below the data sheet of a T4, the least that is in common use.
MODEST_GPU = Speed(flops=4e12, bytes=2e11, operations=4e4, is_gpu=True)


@torch.enable_grad()
def measure(device: str) -> Speed:
    """Time a device as a sweep's worker uses it, with one thread."""
    is_gpu = device != "cpu"
    side, length = _GPU_SIZES if is_gpu else _CPU_SIZES
    matrix = torch.ones(side, side, dtype=torch.float32, device=device)
    vector, tiny = matrix.new_ones(length), matrix.new_ones(8).requires_grad_()

    def chain() -> Tensor:
        x = tiny
        for _ in range(_CHAIN):
            x = x * tiny
        return torch.autograd.grad(x.sum(), tiny)[0]

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        return Speed(
            flops=2 * side**3 / _least_seconds(lambda: matrix @ matrix),
            bytes=2 * vector.nbytes / _least_seconds(vector.neg_),
            operations=_CHAIN / _least_seconds(chain),
            is_gpu=is_gpu,
        )
    finally:
        torch.set_num_threads(threads)


def _least_seconds(work: Callable[[], Tensor]) -> float:
    """Take the best of several tries, which neither a warm-up nor another program has slowed."""
    # Reading a value waits for the device.
    return min(timeit.repeat(lambda: work().view(-1)[0].item(), number=1, repeat=_REPEATS))
