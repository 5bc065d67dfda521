"""Each kernel beside its formula in float64, as seeded properties that any build can be put to."""

import torch
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from torch.nn import functional

from tsbench import kernels

RATE = 0.3
seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],
)
# Around one, two and several vectors of each length.
sizes = st.sampled_from(
    [1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 24, 31, 32, 33, 48, 49, 64, 67, 80, 96]
)
counts = st.integers(1, 3)
rates = st.sampled_from([0.0, RATE])
flags = st.booleans()


def normal(*shape, strided=False, scale=1.0):
    """A leaf, whose numbers if `strided` lie apart and out of order."""
    if not strided:
        return (scale * torch.randn(shape)).requires_grad_()
    spread = scale * torch.randn(*shape[::-1], 2)
    return spread[..., 1].permute(*reversed(range(len(shape)))).requires_grad_()


def mask(*shape, rate):
    """The mask that the first kernel after `torch.manual_seed(1)` uses on that shape."""
    torch.manual_seed(1)
    return kernels.dropout(torch.ones(shape), rate).double()


def assert_agree(kernel, formula, inputs, threads=1, tolerance=1e-5):
    """The result and all gradients, each within a share of its largest number."""
    doubles = [None if x is None else x.detach().double().requires_grad_() for x in inputs]
    expected = formula(*doubles)
    upstream = normal(*expected.shape, strided=True).detach()
    torch.set_num_threads(threads)
    try:
        torch.manual_seed(1)
        found = kernel(*inputs)
        with torch.no_grad():
            torch.manual_seed(1)
            assert torch.equal(kernel(*inputs), found)
        ours = torch.autograd.grad(found, [x for x in inputs if x is not None], upstream)
    finally:
        torch.set_num_threads(1)
    theirs = torch.autograd.grad(expected, [x for x in doubles if x is not None], upstream.double())
    for one, other in zip([found, *ours], [expected, *theirs], strict=True):
        bound = tolerance * max(1.0, other.abs().max().item())
        torch.testing.assert_close(one.double(), other, rtol=0, atol=bound)


@seeded
@given(sizes, sizes, sizes, flags, flags, counts)
@example(401, 300, 131, True, False, 2)  # several blocks along each axis
def linear(rows, inputs, outputs, bias, strided, threads):
    torch.manual_seed(0)
    x, weight = normal(1, rows, inputs, strided=strided), normal(outputs, inputs, strided=strided)
    given = [x, weight, normal(outputs, strided=strided) if bias else None]
    assert_agree(kernels.linear, functional.linear, given, threads)


@seeded
@given(sizes, sizes, flags, flags, counts)
@example(129, 401, True, False, 3)
def dropout(rows, columns, added, strided, threads):
    factors = mask(rows, columns, rate=RATE)
    assert_agree(
        lambda x, base: kernels.dropout(x, RATE, base),
        lambda x, base: x * factors + (base if added else 0),
        [normal(rows, columns, strided=strided), normal(rows, columns) if added else None],
        threads,
    )


@seeded
@given(sizes, sizes, sizes, sizes, flags, flags, rates, flags, counts)
@example(130, 16, 128, 16, False, True, RATE, False, 2)
@example(5, 3, 200, 7, False, True, RATE, True, 1)
def feed_forward(rows, inputs, hidden, outputs, relu, bias, rate, strided, threads):
    factors = mask(2, rows, hidden, rate=rate)

    def formula(x, w1, b1, w2, b2):
        activation = functional.relu if relu else functional.gelu
        return functional.linear(activation(functional.linear(x, w1, b1)) * factors, w2, b2)

    given = [normal(2, rows, inputs, strided=strided)]
    for shape in ((hidden, inputs), (outputs, hidden)):
        given += [normal(*shape, strided=strided), normal(shape[0]) if bias else None]
    assert_agree(
        lambda *all: kernels.feed_forward(*all, relu=relu, rate=rate), formula, given, threads
    )


@seeded
@given(counts, sizes, sizes, st.sampled_from([0.0, RATE, 0.9]), flags, counts)
@example(2, 7, 301, 0.9, False, 2)  # several blocks of outputs
def time_mixing(batch, channels, steps, rate, strided, threads):
    shape = batch, channels, steps
    factors = mask(*shape, rate=rate)
    assert_agree(
        lambda x, base, *weights: kernels.time_mixing(x, base, weights, rate),
        lambda x, base, w, b: base + functional.linear(x, w, b).relu() * factors,
        [normal(*size, strided=strided) for size in (shape, shape, (steps, steps), (steps,))],
        threads,
    )


@seeded
@given(counts, sizes, sizes, sizes, rates, flags, counts)
@example(3, 7, 230, 64, 0.9, False, 2)  # several tiles of steps, of which half are skipped
@example(1, 1, 2, 3, 0.999, False, 1)  # all are
def channel_mixing(batch, channels, steps, hidden, rate, strided, threads):
    inner = mask(batch, steps, hidden, rate=rate)
    outer = kernels.dropout(torch.ones(batch, steps, channels), rate).double()

    def formula(x, base, w1, b1, w2, b2):
        middle = functional.linear(x.mT, w1, b1).relu() * inner
        return base + (functional.linear(middle, w2, b2) * outer).mT

    shapes = [(batch, channels, steps)] * 2
    shapes += [(hidden, channels), (hidden,), (channels, hidden), (channels,)]
    assert_agree(
        lambda x, base, *weights: kernels.channel_mixing(x, base, weights, rate),
        formula,
        [normal(*shape, strided=strided) for shape in shapes],
        threads,
    )


@seeded
@given(counts, counts, sizes, flags)
def standardise(windows, channels, steps, strided):
    torch.manual_seed(0)
    x = 5 + normal(windows, channels, steps + 2, strided=strided).detach()
    x[0, 0], x[-1, -1, steps // 2 + 1] = 1234.567, torch.nan
    x = x[..., 1:-1]
    variance, mean = torch.var_mean(x.double(), -1, correction=0, keepdim=True)
    deviation = (variance + 1e-5).sqrt()
    found = [part.double() for part in kernels.standardise(x)]
    expected = [(x - mean) / deviation, mean, deviation]
    torch.testing.assert_close(found, expected, rtol=1e-5, atol=1e-5, equal_nan=True)


def attend(queries, keys, value, heads, factors=None):
    """Layer by layer, as the scores would be handed on. `factors` is keys by queries."""

    def split(x):
        return x.unflatten(-1, (heads, -1)).transpose(1, 2)

    scores = sum(split(q) @ split(k).mT for q, k in zip(queries, keys, strict=True))
    weights = (scores / (value.shape[-1] / heads) ** 0.5).softmax(-1)
    weights = weights if factors is None else weights * factors.mT
    return (weights @ split(value)).transpose(1, 2).flatten(2)


@seeded
@given(counts, sizes, counts, sizes, rates, flags, counts)
@example(1, 150, 2, 5, RATE, False, 1)  # several blocks of queries
@example(2, 203, 2, 64, RATE, False, 2)  # wide heads, in several blocks of queries and of keys
@example(3, 7, 1, 128, 0.0, True, 1)
def attention(batch, tokens, heads, width, rate, strided, threads):
    factors = mask(batch, heads, tokens, tokens, rate=rate)
    assert_agree(
        lambda q, k, v: kernels.attention(q, k, v, heads, rate),
        lambda q, k, v: attend([q], [k], v, heads, factors),
        [normal(batch, tokens, heads * width, strided=strided) for _ in range(3)],
        threads,
    )


@seeded
@given(counts, sizes, counts, st.integers(1, 17), counts, rates, flags, counts)
@example(3, 42, 4, 4, 3, 0.0, False, 2)
@example(2, 101, 2, 64, 1, 0.0, False, 1)  # wide heads, whose tokens lie apart
@example(1, 21, 1, 64, 2, RATE, False, 1)
def residual_attention(batch, tokens, heads, width, layers, rate, strided, threads):
    factors = mask(batch, heads, tokens, tokens, rate=rate)

    def formula(*projections):
        queries, keys, values = zip(*(x.chunk(3, dim=-1) for x in projections), strict=True)
        return attend(queries, keys, values[-1], heads, factors)

    assert_agree(
        lambda *projections: kernels.projected_attention(projections, heads, rate),
        formula,
        [normal(batch, tokens, 3 * heads * width, strided=strided) for _ in range(layers)],
        threads,
    )


def encode(patches, w1, b1, w2, b2, w3, b3):
    def block(x):
        return (functional.gelu(x @ w1.T + b1) @ w2.T + b2 + x) @ w3.T + b3

    def stage(x):
        tokens = block(x)
        return attend([tokens], [tokens], tokens, 1)

    batch, channels, width, patch = patches.shape
    x = patches.permute(0, 1, 3, 2).reshape(batch, channels * patch, width)
    y = block(stage(stage(x).relu()) + x)
    return y.reshape(batch, channels, patch, width).permute(0, 1, 3, 2)


def block_weights(width, strided=False):
    shapes = [(width, width), (width,)] * 3
    return [normal(*shape, strided=strided, scale=0.6 * width**-0.5) for shape in shapes]


@seeded
@given(counts, counts, sizes, sizes, flags, counts)
@example(2, 7, 32, 16, False, 2)
@example(1, 21, 24, 13, False, 1)  # several blocks of keys
def segment_encoder(batch, channels, width, patch, strided, threads):
    torch.manual_seed(0)
    given = [normal(batch, channels, width, patch, strided=strided), *block_weights(width, strided)]
    assert_agree(lambda x, *weights: kernels.segment_encoder(x, weights), encode, given, threads)


def large_scores():
    """Scores of thousands overflow a careless exp. In fp32 they are only good to about 1e-3."""
    torch.manual_seed(0)
    for shape in ((2, 37, 10), (2, 37, 128)):
        assert_agree(
            lambda q, k, v: kernels.attention(q, k, v, 2),
            lambda q, k, v: attend([q], [k], v, 2),
            [normal(*shape, scale=30), normal(*shape, scale=30), normal(*shape)],
            tolerance=1e-3,
        )
    given = [normal(2, 1, 16, 37, scale=60), *block_weights(16)]
    assert_agree(lambda x, *w: kernels.segment_encoder(x, w), encode, given, tolerance=1e-3)
    huge = normal(1, 20, 8, scale=1e15)
    assert kernels.attention(huge, huge, huge, 1).isfinite().all()


def gelu_over_its_whole_range():
    x = torch.cat([torch.linspace(-12, 12, 20001), torch.tensor([-1e30, -1e4, 1e4, 1e30])])
    x, exact, one = x[:, None].requires_grad_(), x.double().requires_grad_(), torch.ones(1, 1)
    found, expected = kernels.feed_forward(x, one, None, one, None), functional.gelu(exact)
    torch.testing.assert_close(found[:, 0].double(), expected, rtol=2e-7, atol=3e-7)
    slopes = torch.autograd.grad([found.sum(), expected.sum()], [x, exact])
    torch.testing.assert_close(slopes[0][:, 0].double(), slopes[1], rtol=0, atol=5e-7)


def nan_goes_where_the_formula_takes_it():
    """And no further: one window's NaN must not reach the next through a kernel's buffers."""
    torch.manual_seed(0)
    w, b, weights = normal(18, 18), normal(18), block_weights(18)

    def dense(x):
        return functional.linear(x, w, b)

    def wide(x):
        return functional.pad(x, (0, 46))

    pairs = [
        (lambda x: kernels.linear(x, w, b), dense),
        (lambda x: kernels.dropout(x, 0.99), lambda x: x * 0),
        (lambda x: kernels.feed_forward(x, w, b, w, b), lambda x: dense(functional.gelu(dense(x)))),
        (
            lambda x: kernels.feed_forward(x, w, b, w, b, relu=True, rate=0.99),
            lambda x: dense(dense(x).relu()),
        ),
        (lambda x: kernels.time_mixing(x, x, [w, b], 0.0), lambda x: x + dense(x).relu()),
        (
            lambda x: kernels.channel_mixing(x.mT, x.mT, [w, b, w, b], RATE).mT,
            lambda x: x + dense(dense(x).relu()),
        ),
        (lambda x: kernels.attention(x, x, x, 3), lambda x: attend([x], [x], x, 3)),
        (
            lambda x: kernels.attention(*[wide(x)] * 3, 1),
            lambda x: attend([wide(x)], [wide(x)], wide(x), 1),
        ),
        (
            lambda x: kernels.segment_encoder(x.mT[:, None], weights),
            lambda x: encode(x.mT[:, None], *weights),
        ),
    ]
    for place in ((0, 0, 0), (1, 20, 17)):
        x = torch.randn(3, 21, 18)
        x[place] = torch.nan
        x.requires_grad_()
        for kernel, formula in pairs:
            found, expected = kernel(x), formula(x)
            assert expected.isnan().any() and torch.equal(found.isnan(), expected.isnan())
            ours, theirs = (torch.autograd.grad(y.square().sum(), x)[0] for y in (found, expected))
            assert torch.equal(ours.isnan(), theirs.isnan())


PROPERTIES = [
    linear,
    standardise,
    dropout,
    feed_forward,
    time_mixing,
    channel_mixing,
    attention,
    residual_attention,
    segment_encoder,
    large_scores,
    gelu_over_its_whole_range,
    nan_goes_where_the_formula_takes_it,
]
