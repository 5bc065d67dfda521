"""The compiled library, and the checks that stand between a tensor and a pointer."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_int64, c_void_p
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from tsbench.kernels.build import BuildError


@dataclass(eq=False)
class Usage:
    """The C++ functions that have run, and the instructions that they were built for."""

    functions: set[str] = field(default_factory=set)
    instructions: str | None = None


_watchers: list[Usage] = []


@contextmanager
def watched() -> Iterator[Usage]:
    """Note which kernels really run meanwhile."""
    usage = Usage()
    _watchers.append(usage)
    try:
        yield usage
    finally:
        _watchers.remove(usage)


class Library:
    """One build of the kernels.

    Attributes:
        instructions: What it was built for: `avx512`, `avx2` or `neon`.
        lanes: The floats in one of its vectors.
    """

    def __init__(self, path: Path) -> None:
        try:
            self.functions = ctypes.CDLL(str(path))
        except OSError as error:
            raise BuildError(
                f"they cannot be loaded ({error}). Set TSBENCH_KERNEL_CACHE to another folder"
            ) from error
        self.functions.instructions.restype = ctypes.c_char_p
        for name in ("lanes", "spin", "segment_encoder_state_size"):
            getattr(self.functions, name).restype = c_int64
        self.instructions: str = self.functions.instructions().decode()
        self.lanes: int = self.functions.lanes()

    def run(self, name: str, threads: int, *arguments: Any) -> None:
        """Call a kernel, which shares its work among at most `threads` parts."""
        for usage in _watchers:
            usage.instructions = self.instructions
            usage.functions.add(name)
        if getattr(self.functions, name)(_Threads(_thread_starter(), threads), *arguments):
            raise MemoryError(f"The kernel {name} could not allocate its working memory.")


class _Threads(ctypes.Structure):
    _fields_ = (("start", c_void_p), ("count", c_int64))


def gomp_parallel() -> Any:
    """Return the function by which PyTorch's own OpenMP starts threads, or None."""
    return getattr(ctypes.CDLL(torch._C.__file__), "GOMP_parallel", None)


@cache
def _thread_starter() -> int | None:
    start = gomp_parallel()
    return ctypes.cast(start, c_void_p).value if start else None


def thread_count() -> int:
    """Return the number of PyTorch's threads if the kernels can use them, and otherwise 1."""
    return torch.get_num_threads() if _thread_starter() else 1


def holds_its_values(tensor: Tensor) -> bool:
    """Say whether memory holds its numbers. PyTorch keeps some zeros and signs as mere flags."""
    return tensor.data_ptr() != 0 and not tensor.is_neg()


def require(tensor: Tensor, *shape: int) -> None:
    """Refuse anything but fp32 numbers in the CPU's memory, of exactly that shape and not empty."""
    if tensor.dtype != torch.float32 or not tensor.is_cpu or tensor.layout != torch.strided:
        raise RuntimeError(f"A kernel needs dense fp32 on the CPU, not {tensor.type()}.")
    if tensor.shape != shape or 0 in shape:
        raise RuntimeError(f"A kernel needs the non-empty shape {shape}, not {(*tensor.shape,)}.")
    if not holds_its_values(tensor):
        raise RuntimeError("A kernel needs numbers in memory, not a lazy zero or negation.")


def pointer(tensor: Tensor | None, *shape: int) -> c_void_p:
    """Return the address of a contiguous tensor of that shape, which the caller must keep alive."""
    if tensor is None:
        return c_void_p()
    require(tensor, *shape)
    if not tensor.is_contiguous():
        raise RuntimeError(f"A kernel needs contiguous numbers, not strides {tensor.stride()}.")
    return c_void_p(tensor.data_ptr())
