"""Standardises each series by its own mean and deviation. See source/standardise.h."""

import ctypes

from torch import Tensor

from tsbench.kernels.kernel import Call, is_tracked, with_consecutive_rows
from tsbench.kernels.library import pointer, require


def standardise(x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Standardise (windows, channels, steps), and also return the means and the deviations."""
    if is_tracked(x):
        raise RuntimeError("The standardising kernel has no gradient.")
    windows, channels, steps = x.shape
    require(x, windows, channels, steps)
    x = with_consecutive_rows(x)
    y = x.new_empty(x.shape)
    mean, deviation = x.new_empty(windows, channels, 1), x.new_empty(windows, channels, 1)
    Call().run(
        "standardise",
        _Windows(x.data_ptr(), *x.shape, *x.stride()[:2]),
        pointer(y, *x.shape),
        pointer(mean, windows, channels, 1),
        pointer(deviation, windows, channels, 1),
    )
    return y, mean, deviation


class _Windows(ctypes.Structure):
    _fields_ = (
        ("data", ctypes.c_void_p),
        *(
            (n, ctypes.c_int64)
            for n in ("count", "channels", "steps", "window_step", "channel_step")
        ),
    )
