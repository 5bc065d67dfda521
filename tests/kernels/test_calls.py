"""What a kernel refuses, its dropout masks, and the less common ways to differentiate it."""

import pytest
import torch
from torch.nn import functional

from tests.kernels import cases
from tests.kernels.cases import RATE, attend, block_weights, encode, normal
from tsbench import kernels
from tsbench.kernels.library import pointer
from tsbench.layers import fused
from tsbench.layers.attention import SelfAttention

X, W, B = torch.ones(2, 5, 6), torch.ones(6, 6), torch.ones(6)
REFUSED = {
    "float64": lambda: kernels.linear(X.double(), W, B),
    "a bfloat16 weight": lambda: kernels.linear(X, W.bfloat16(), B),
    "no memory": lambda: kernels.linear(X.to("meta"), W, B),
    "a narrow input": lambda: kernels.linear(X[..., :5], W, B),
    "a short bias": lambda: kernels.linear(X, W, B[:5]),
    "no rows": lambda: kernels.linear(X[:0], W, B),
    "a base to broadcast": lambda: kernels.dropout(X, RATE, B),
    "layers that do not meet": lambda: kernels.feed_forward(X, W, B, W[:, :5], B),
    "a layer that changes the steps": lambda: kernels.time_mixing(X, X, [W[:5], B[:5]], RATE),
    "layers for other channels": lambda: kernels.channel_mixing(X, X, [W, B, W, B], RATE),
    "fewer keys": lambda: kernels.attention(X, X[:, :4], X, 2),
    "narrow values": lambda: kernels.attention(X, X, X[..., :4], 2),
    "heads that do not divide": lambda: kernels.attention(X, X, X, 4),
    "no thirds": lambda: kernels.projected_attention([X[..., :5]], 1),
    "an earlier layer's other batch": lambda: kernels.projected_attention([X[:1], X], 1),
    "a block of another width": lambda: kernels.segment_encoder(X[None], block_weights(6)),
    "a series that needs a gradient": lambda: kernels.standardise(normal(2, 5, 6)),
    "a series of integers": lambda: kernels.standardise(X.int()),
    "a lazy negation": lambda: kernels.linear(torch._neg_view(X), W, B),
    "a zero without memory": lambda: kernels.linear(torch._efficientzerotensor(X.shape), W, B),
    "strides": lambda: pointer(W.T, 6, 6),
}


@pytest.mark.parametrize("name", REFUSED)
def test_no_pointer_is_passed_for(name):
    with kernels.watched() as usage, pytest.raises(RuntimeError):
        REFUSED[name]()
    assert not usage.functions


def dropped(count, rate=RATE):
    return (kernels.dropout(torch.ones(count), rate) == 0).double()


@pytest.mark.parametrize("rate", [0.001, 0.1, 0.5, 0.97])
def test_dropout_drops_its_share_and_scales_the_rest(rate):
    torch.manual_seed(0)
    count = 1 << 20
    out = kernels.dropout(torch.ones(count), rate)
    assert ((out == 0) | ((out * (1 - rate) - 1).abs() < 1e-6)).all()
    assert abs((out == 0).double().mean() - rate) < 4 * (rate * (1 - rate) / count) ** 0.5


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_masks_are_independent_at_every_distance_and_between_calls(rate):
    torch.manual_seed(0)
    count = 1 << 19
    spectra = [torch.fft.rfft(dropped(count, rate) - rate) for _ in range(3)]
    for first in range(3):
        for second in range(first, 3):
            products = torch.fft.irfft(spectra[first] * spectra[second].conj())
            deviations = products / (rate * (1 - rate) * count**0.5)
            # Of half a million normal numbers, the largest is near 5.
            assert deviations[int(first == second) :].abs().max() < 6


def test_the_seed_governs_the_masks():
    torch.manual_seed(0)
    first = dropped(100)
    torch.manual_seed(0)
    assert torch.equal(dropped(100), first)
    assert not torch.equal(dropped(100), first)


def pairs():
    """Kernels and their formulas. A first layer makes some inputs depend on others."""
    torch.manual_seed(0)
    weights = block_weights(6)
    w, b = weights[:2]
    factors, by_key = (cases.mask(*s, rate=RATE).float() for s in ((2, 5, 6), (2, 2, 5, 5)))

    def dense(x):
        return functional.linear(x, w, b)

    return weights[:2], {
        "linear": (lambda x: kernels.linear(dense(x), w, b), lambda x: dense(dense(x))),
        "dropout": (
            lambda x: kernels.dropout(dense(x), RATE, x),
            lambda x: dense(x) * factors + x,
        ),
        "feed_forward": (
            lambda x: kernels.feed_forward(x, w, b, w, b, rate=RATE),
            lambda x: dense(functional.gelu(dense(x)) * factors),
        ),
        "time": (
            lambda x: kernels.time_mixing(dense(x), x, [w, b], RATE),
            lambda x: dense(dense(x)).relu() * factors + x,
        ),
        "channels": (
            lambda x: kernels.channel_mixing(x.mT, x.mT, [w, b, w, b], 0.0).mT,
            lambda x: dense(dense(x).relu()) + x,
        ),
        "attention": (
            lambda x: kernels.attention(x, dense(x), x, 2, RATE),
            lambda x: attend([x], [dense(x)], x, 2, by_key),
        ),
        "residual": (
            lambda x: kernels.projected_attention([x, dense(x)], 1),
            lambda x: attend(
                [x[..., :2], dense(x)[..., :2]],
                [x[..., 2:4], dense(x)[..., 2:4]],
                dense(x)[..., 4:],
                1,
            ),
        ),
        "encoder": (
            lambda x: kernels.segment_encoder(x.view(1, 2, 6, 5), weights),
            lambda x: encode(x.view(1, 2, 6, 5), *weights),
        ),
    }


@pytest.mark.parametrize(
    "name",
    ["linear", "dropout", "feed_forward", "time", "channels", "attention", "residual", "encoder"],
)
def test_a_penalty_on_gradients_and_a_vectorised_jacobian(name):
    weights, functions = pairs()
    x, found = normal(2, 5, 6), []
    for function in functions[name]:
        torch.manual_seed(1)
        (slope,) = torch.autograd.grad(function(x).square().sum(), x, create_graph=True)
        penalty = torch.autograd.grad(slope.square().sum(), [x, *weights])
        torch.manual_seed(1)
        found.append([*penalty, torch.autograd.functional.jacobian(function, x, vectorize=True)])
    torch.testing.assert_close(*found, rtol=1e-4, atol=1e-4)


def test_a_weight_changed_between_the_passes_is_noticed():
    x, w = normal(4, 6), normal(6, 6)
    y = kernels.linear(x, w)
    with torch.no_grad():
        w += 1
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        y.sum().backward()


def test_lazy_zeros_and_negations_go_to_plain_pytorch():
    layer, x = fused.Linear(64, 64), normal(512, 64)
    with kernels.watched() as usage:
        layer(x).sgn().sum().backward()  # whose gradient is a zero without memory
    assert usage.functions == {"linear_forward"}
    assert not layer.weight.grad.any()

    plain, negated = functional.linear(x, layer.weight, layer.bias), torch._neg_view(x.detach())
    torch.testing.assert_close(layer(negated), functional.linear(-x, layer.weight, layer.bias))
    torch.testing.assert_close(
        torch.autograd.grad(layer(x), x, negated), torch.autograd.grad(plain, x, -x.detach())
    )


@pytest.mark.parametrize("switched_off", [True, False])
def test_plain_pytorch_runs_if_a_private_name_is_gone(switched_off, monkeypatch):
    attention, x = SelfAttention(64, 2), normal(64, 9, 64)
    expected = attention(x)
    monkeypatch.delattr(
        "torch._C._has_storage" if switched_off else "torch._C._len_torch_dispatch_stack"
    )
    monkeypatch.setenv("TSBENCH_KERNELS", "0" if switched_off else "1")
    with kernels.watched() as usage:
        torch.testing.assert_close(attention(x), expected)
    assert not usage.functions
