"""Capturing a function as a CUDA graph, such that a failure leaves the GPU usable."""

import gc
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from lightning.pytorch.utilities.seed import isolate_rng

_WARM_UP_CALLS = 2


class CaptureError(Exception):
    """A graph would not do what the function does. The message is a clause that says why."""


def is_cuda(device: torch.device) -> bool:
    """Return whether the device has CUDA graphs."""
    return device.type == "cuda"


def capture(function: Callable[[], object]) -> torch.cuda.CUDAGraph:
    """Return a graph of the function's work on the current GPU.

    The function really runs a few times first, and it is for the caller to undo that.
    """
    stream: torch.cuda.Stream = torch.cuda.Stream()  # type: ignore[no-untyped-call]
    stream.wait_stream(torch.cuda.current_stream())
    try:
        # This also puts the stream back after a failed capture, which `torch.cuda.graph` does not.
        with torch.cuda.stream(stream), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(capturable=True|Synchronization debug mode)")
            for _ in range(_WARM_UP_CALLS):  # libraries set themselves up for each new stream
                function()
            _rehearse(function)
            return _record(function, stream)
    finally:
        torch.cuda.current_stream().wait_stream(stream)


@contextmanager
def draws_undone() -> Iterator[None]:
    """Put every random generator back afterwards. `isolate_rng` alone does not after an error."""
    isolation = isolate_rng()
    isolation.__enter__()
    try:
        yield
    finally:
        isolation.__exit__(None, None, None)


def _rehearse(function: Callable[[], object]) -> None:
    """Find what would spoil a graph beforehand, as PyTorch cannot wholly undo a failed capture."""
    draws, mode = _next_draws_on_host(), torch.cuda.get_sync_debug_mode()
    torch.cuda.set_sync_debug_mode("error")
    try:
        function()
    finally:
        torch.cuda.set_sync_debug_mode(mode)
    if _next_draws_on_host() != draws:
        raise CaptureError("the model draws random numbers on the CPU")


def _next_draws_on_host() -> list[float]:
    with isolate_rng(include_cuda=False):
        from_torch = torch.rand((), generator=torch.default_generator.clone_state())
        return [random.random(), np.random.random(), float(from_torch)]


def _record(function: Callable[[], object], stream: torch.cuda.Stream) -> torch.cuda.CUDAGraph:
    gc.collect()  # an old graph that was freed in the middle of this capture would break it
    generator = torch.cuda.default_generators[torch.cuda.current_device()]
    graph, spare = torch.cuda.CUDAGraph(), generator.clone_state()
    try:
        with torch.cuda.graph(graph, stream=stream):
            function()
    except BaseException:
        # The generator may be left in capture mode, in which it refuses all plain work.
        generator.graphsafe_set_state(spare)
        raise
    return graph
