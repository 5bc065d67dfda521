"""Fused CPU operations: their C++ source, its build and cache, and their autograd functions.

Nothing here decides when a kernel is worth using; `tsbench.layers.fused` does.
"""

from tsbench.kernels.attention import attention, projected_attention
from tsbench.kernels.availability import accepts, blas_is_slow, current, is_being_traced, using
from tsbench.kernels.dropout import dropout
from tsbench.kernels.feed_forward import feed_forward
from tsbench.kernels.library import watched
from tsbench.kernels.linear import linear
from tsbench.kernels.mixing import channel_mixing, time_mixing
from tsbench.kernels.segment_encoder import segment_encoder
from tsbench.kernels.standardise import standardise

__all__ = [
    "accepts",
    "attention",
    "blas_is_slow",
    "channel_mixing",
    "current",
    "dropout",
    "feed_forward",
    "is_being_traced",
    "linear",
    "projected_attention",
    "segment_encoder",
    "standardise",
    "time_mixing",
    "using",
    "watched",
]
