"""Decides whether the kernels can run. Wherever they cannot, plain PyTorch does the work."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.autograd import forward_ad

from tsbench.console import notice
from tsbench.kernels.build import BuildError, library_path
from tsbench.kernels.library import Library, holds_its_values

_chosen: ContextVar[Library | None] = ContextVar("kernels")


def current() -> Library | None:
    """Return the library in use, which the first call builds or loads. None means plain PyTorch."""
    return None if _is_switched_off() else _chosen.get(None) or _native()


def _is_switched_off() -> bool:
    try:
        return _chosen.get() is None
    except LookupError:
        pass
    if is_off := os.environ.get("TSBENCH_KERNELS") == "0":
        _announce("TSBENCH_KERNELS is 0")
    return is_off


@contextmanager
def using(library: Library | None) -> Iterator[None]:
    """Use that build of the kernels within the block, or plain PyTorch if it is None."""
    token = _chosen.set(library)
    try:
        yield
    finally:
        _chosen.reset(token)


def accepts(*tensors: Tensor | None) -> bool:
    """Return whether a kernel may take these tensors, if there is a `current` library."""
    given = [tensor for tensor in tensors if tensor is not None]
    # The switch comes before PyTorch's private names, so that it helps if those change.
    if torch.compiler.is_compiling() or not all(x.is_cpu for x in given) or _is_switched_off():
        return False
    if is_being_traced() or not all(map(is_ordinary, given)):
        return False
    if torch.is_autocast_enabled("cpu"):
        _announce("they compute in fp32, and autocast is on")
        return False
    return True


def is_ordinary(tensor: Tensor) -> bool:
    """Tell whether a tensor is a plain, dense, non-empty fp32 tensor in the CPU's memory."""
    return (
        type(tensor) in (Tensor, nn.Parameter)
        and tensor.is_cpu
        and tensor.dtype == torch.float32
        and tensor.layout == torch.strided
        and not tensor.is_nested
        and tensor.numel() > 0
        and torch._C._has_storage(tensor)  # which those of a vectorised Jacobian have not
        and holds_its_values(tensor)
    )


@cache
def blas_is_slow() -> bool:
    """Tell whether PyTorch multiplies matrices at half speed, as MKL does on AMD's AVX-512."""
    return (
        torch.backends.mkl.is_available()  # type: ignore[no-untyped-call]
        and torch.backends.cpu.get_cpu_capability() == "AVX512"
        and processor().startswith("AMD")
    )


@cache
def processor() -> str:
    """Return the CPU's name."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text("utf-8")) if info.exists() else None
    return found[1] if found else platform.processor()


def is_being_traced() -> bool:
    """Tell whether a compiler, exporter or transform is tracing, and so would miss a kernel."""
    try:
        return bool(
            torch.compiler.is_compiling()
            or torch._C._get_tracing_state()
            or torch._C._len_torch_dispatch_stack()
            or torch._C._are_functorch_transforms_active()
            or forward_ad._current_level >= 0
        )
    except AttributeError:  # a later PyTorch has renamed one, so only its own operations are safe
        return True


@cache
def _native() -> Library | None:
    try:
        return Library(library_path())
    except BuildError as error:
        _announce(str(error))
        return None


@cache
def _announce(reason: str) -> None:
    notice(f"Using plain PyTorch, without the faster CPU kernels: {reason}.")
