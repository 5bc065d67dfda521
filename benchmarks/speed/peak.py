"""Each kernel on its own, as a share of what the core can do."""

import ctypes
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import median

import torch
from torch import Tensor

from tsbench import kernels
from tsbench.errors import TsbenchError
from tsbench.kernels.library import Library

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Case:
    """A kernel at a recipe's shapes, and the multiplications in its formula's matrix products."""

    name: str
    source: str
    kernel: Callable[..., Tensor]
    shapes: list[Shape]
    multiplications: int


def _linear(source: str, rows: int, inputs: int, outputs: int) -> Case:
    shapes: list[Shape] = [(rows, inputs), (outputs, inputs), (outputs,)]
    return Case("linear", source, kernels.linear, shapes, rows * inputs * outputs)


def _feed_forward(source: str, rows: int, width: int, hidden: int) -> Case:
    shapes: list[Shape] = [(rows, width), (hidden, width), (hidden,), (width, hidden), (width,)]
    kernel = partial(kernels.feed_forward, rate=0.3)
    return Case("feed-forward", source, kernel, shapes, 2 * rows * width * hidden)


def _attention(source: str, batch: int, tokens: int, width: int, heads: int, layers: int) -> Case:
    def kernel(*projections: Tensor) -> Tensor:
        return kernels.projected_attention(projections, heads)

    shapes: list[Shape] = [(batch, tokens, 3 * width)] * layers
    return Case("attention", source, kernel, shapes, 2 * batch * tokens * tokens * width)


def _encoder(source: str, batch: int, channels: int, width: int, patch: int) -> Case:
    def kernel(x: Tensor, *weights: Tensor) -> Tensor:
        return kernels.segment_encoder(x, weights)

    shapes: list[Shape] = [(batch, channels, width, patch), *[(width, width), (width,)] * 3]
    tokens = channels * patch
    products = batch * tokens * width * (4 * tokens + 9 * width)
    return Case("segment encoder", source, kernel, shapes, products)


CASES = [
    _encoder("PSformer", 16, 7, 32, 16),
    _encoder("PSformer, Weather", 16, 21, 32, 16),
    _feed_forward("PatchTST", 37_632, 16, 128),
    _feed_forward("PMDformer", 8_960, 64, 128),
    _attention("PatchTST, first layer", 896, 42, 16, 4, 1),
    _attention("PatchTST, third layer", 896, 42, 16, 4, 3),
    _attention("CSformer, along time", 448, 96, 64, 1, 1),
    _linear("PatchTST's projection", 37_632, 16, 48),
    _linear("CSformer's projection", 43_008, 64, 64),
    _linear("PSformer's head", 112, 512, 96),
]


def shares(rounds: int) -> Iterator[list[str]]:
    """The peak is measured again beside every pass, since a shared core's speed drifts."""
    library = _library()
    yield ["kernel", "shapes of", "forward, ms", "backward, ms", "GFLOP/s", "share of peak"]
    peaks = []
    for case in CASES:
        inputs = [(torch.randn(s) * s[-1] ** -0.5).requires_grad_() for s in case.shapes]
        gradient = torch.randn_like(case.kernel(*inputs))
        laps = [(*_passes(case, inputs, gradient), _peak(library)) for _ in range(3 * rounds)]
        forward, backward, peak = map(median, zip(*laps, strict=True))
        # An addition goes with each multiplication, and the backward pass has twice the products.
        rate = 6 * case.multiplications / (forward + backward)
        times = (f"{1e3 * seconds:.2f}" for seconds in (forward, backward))
        yield [case.name, case.source, *times, f"{rate / 1e9:.0f}", f"{rate / peak:.0%}"]
        peaks.append(peak)
    yield ["peak", library.instructions, "", "", f"{median(peaks) / 1e9:.0f}", "100%"]


def gains_of_a_second_thread(rounds: int) -> list[float]:
    """The most that one can gain: 2 on a core of its own, and 1 if both threads share a core."""
    library = _library()

    def seconds(threads: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            started = time.perf_counter()
            list(pool.map(partial(_peak, library), [5_000_000] * threads))
            return time.perf_counter() - started

    return [2 * seconds(1) / seconds(2) for _ in range(rounds)]


def _library() -> Library:
    if (library := kernels.current()) is None:
        raise TsbenchError("The CPU kernels are not in use, so they cannot be measured.")
    return library


def _passes(case: Case, inputs: list[Tensor], gradient: Tensor) -> tuple[float, float]:
    started = time.thread_time()
    result = case.kernel(*inputs)
    between = time.thread_time()
    torch.autograd.grad(result, inputs, gradient)
    return between - started, time.thread_time() - between


def _peak(library: Library, rounds: int = 300_000) -> float:
    """Operations a second, when they are nothing but multiply-adds in registers."""
    vector, started = (ctypes.c_float * library.lanes)(0.5), time.thread_time()
    operations: int = library.functions.spin(ctypes.c_int64(rounds), vector)
    return operations / (time.thread_time() - started)
