"""The one place that chooses between a fused CPU kernel and plain PyTorch.

Each function gives its kernel's result, or None where the caller's plain form must run. It asks
three things, in this order: whether a kernel accepts the tensors at all, so that no exporter sees
a test of sizes; whether it gains at that shape; and only then for the library, which may mean a
build.
"""

from collections.abc import Iterable
from typing import Any

from torch import Tensor, nn
from torch.nn import functional

from tsbench import kernels

# Below so many multiplications, or numbers, PyTorch is done before a kernel's checks are.
_SMALL_PRODUCT, _FEW_NUMBERS = 1 << 20, 1 << 13
# Wider layers are what PyTorch's matrix libraries are tuned for, though not on every CPU.
_WIDE_LAYER = 256
# A kernel that takes a few rows at a time needs weights that stay in the cache.
_CACHED_WEIGHT = 1 << 16
# Residual attention multiplies the earlier layers' Q and K again, which suits narrow heads only.
_WIDE_HEAD = 32
# One output at a time is slower than a whole matrix product, unless so many are dropped.
_HEAVY_DROPOUT = 0.8

# Residual attention's memory: the layers' projections so far, which stand for their summed scores.
Projections = tuple[Tensor, ...]


def linear(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor | None:
    """Return x·Wᵀ + b."""
    if (
        kernels.accepts(x, weight, bias)
        and (min(weight.shape) <= _WIDE_LAYER or kernels.blas_is_slow())
        and x.numel() * len(weight) >= _SMALL_PRODUCT
        and kernels.current()
    ):
        return kernels.linear(x, weight, bias)
    return None


def affine(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    """Compute `functional.linear` by whichever route is faster."""
    out = linear(x, weight, bias)
    return functional.linear(x, weight, bias) if out is None else out


class Linear(nn.Linear):
    """`nn.Linear`, by whichever route is faster."""

    def forward(self, input: Tensor) -> Tensor:
        return affine(input, self.weight, self.bias)


def standardise(x: Tensor) -> tuple[Tensor, Tensor, Tensor] | None:
    """Standardise each series of (batch, channels, steps). Also return its mean and deviation."""
    if (
        kernels.accepts(x)
        and x.ndim == 3
        and not x.requires_grad
        and x.stride(-1) == 1
        and x.numel() >= _FEW_NUMBERS
        and kernels.current()
    ):
        return kernels.standardise(x)
    return None


def dropout(x: Tensor, rate: float, base: Tensor | None) -> Tensor | None:
    """Return Drop(x) + base."""
    if kernels.accepts(x, base) and (base is None or base.shape == x.shape) and kernels.current():
        return kernels.dropout(x, rate, base)
    return None


def feed_forward(
    x: Tensor, first: nn.Module, activation: nn.Module, second: nn.Module, rate: float
) -> Tensor | None:
    """Return second(Drop(activation(first(x)))), for linear layers around GELU or ReLU."""
    relu = type(activation) is nn.ReLU
    gelu = type(activation) is nn.GELU and activation.approximate == "none"
    if (
        kernels.accepts(x)
        and (relu or gelu)
        and not are_hooked([first, activation, second])
        and (weights := _weights_of(first, second))
        and kernels.current()
    ):
        return kernels.feed_forward(x, *weights, relu=relu, rate=rate)
    return None


def time_mixing(x: Tensor, base: Tensor, layers: nn.Sequential, rate: float) -> Tensor | None:
    """Apply TSMixer's linear, ReLU and dropout `layers` along time, and add `base`."""
    if (
        _may_mix(x, base, layers)
        and rate >= _HEAVY_DROPOUT
        and (weights := _weights_of(layers[0], cached=False, biased=True))
        and kernels.current()
    ):
        return kernels.time_mixing(x, base, weights, rate)
    return None


def channel_mixing(x: Tensor, base: Tensor, layers: nn.Sequential, rate: float) -> Tensor | None:
    """Apply TSMixer's feed-forward `layers` across (batch, channels, steps), and add `base`."""
    if (
        _may_mix(x, base, layers)
        and (weights := _weights_of(layers[0], layers[3], biased=True))
        and kernels.current()
    ):
        return kernels.channel_mixing(x, base, weights, rate)
    return None


def attention(query: Tensor, key: Tensor, value: Tensor, rate: float) -> Tensor | None:
    """Return Drop(softmax(QKᵀ/√d))·V on (batch, heads, tokens, d)."""
    if (
        kernels.accepts(query, key, value)
        and query.ndim == 4
        and query.shape == key.shape == value.shape
        and kernels.current()
    ):
        batch, heads, tokens, width = query.shape
        query, key, value = (x.transpose(1, 2).flatten(2) for x in (query, key, value))
        mixed = kernels.attention(query, key, value, heads, rate)
        return mixed.view(batch, tokens, heads, width).transpose(1, 2)
    return None


def self_attention(projected: Tensor, heads: int, rate: float, attend: nn.Module) -> Tensor | None:
    """Attend with Q, K and V side by side, as (batch, tokens, 3 · width), and join the heads."""
    if kernels.accepts(projected) and not are_hooked([attend]) and kernels.current():
        return kernels.projected_attention([projected], heads, rate)
    return None


def residual_attention(
    projected: Tensor, earlier: Tensor | Projections | None, heads: int, rate: float
) -> tuple[Tensor, Projections] | None:
    """Attend with the `earlier` layers' scores added. The first layer chooses the route for all."""
    if earlier is None and (
        kernels.accepts(projected)
        and projected.shape[-1] <= 3 * heads * _WIDE_HEAD
        and kernels.current()
    ):
        earlier = ()
    if not isinstance(earlier, tuple):
        return None
    projections = (*earlier, projected)
    return kernels.projected_attention(projections, heads, rate), projections


def segment_encoders(
    patches: Tensor, encoders: nn.Module, blocks: Iterable[nn.Module]
) -> Tensor | None:
    """Apply PSformer's `encoders`, of one block each, to (batch, channels, segments, patch)."""
    if not kernels.accepts(patches) or are_hooked(encoders.modules()):
        return None
    weights = [_weights_of(*block.children()) for block in blocks]
    if not all(weights) or not kernels.current():
        return None
    for own in weights:
        patches = kernels.segment_encoder(patches, own)
    return patches


def may_fold(x: Tensor, *layers: nn.Module) -> bool:
    """Tell whether a model may rearrange these linear layers' weights instead of calling them."""
    return bool(
        kernels.accepts(x)
        and not are_hooked(layers)
        and _weights_of(*layers, cached=False, biased=True)
        and kernels.current()
    )


def _may_mix(x: Tensor, base: Tensor, layers: nn.Sequential) -> bool:
    return (
        kernels.accepts(x, base) and not are_hooked(layers.modules()) and type(layers[1]) is nn.ReLU
    )


def _weights_of(*layers: nn.Module, cached: bool = True, biased: bool = False) -> list[Any]:
    """Return the layers' weights and biases if a kernel can take them all, and otherwise none."""
    weights: list[Any] = []
    for layer in layers:
        if type(layer) not in (nn.Linear, Linear) or (biased and layer.bias is None):
            return []
        weights += [layer.weight, layer.bias]
    fits = not cached or weights[0].numel() <= _CACHED_WEIGHT
    return weights if kernels.accepts(*weights) and fits else []


def are_hooked(modules: Iterable[nn.Module]) -> bool:
    """Tell whether any of the modules has a hook, which a kernel in its place would skip."""
    return any(
        m._forward_hooks or m._forward_pre_hooks or m._backward_hooks or m._backward_pre_hooks
        for m in modules
    )
