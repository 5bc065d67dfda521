"""Each fast path against the plain one, forward and backward."""

import pytest
import torch
from torch import nn
from torch.nn import functional

from benchmarks.speed.textbook import PlainAttention, textbook
from tests.models.small import PAPERS
from tsbench.config.resolution import resolve_with_recipe
from tsbench.layers.attention import SelfAttention
from tsbench.layers.convolution import Depthwise
from tsbench.layers.decomposition import Decomposition
from tsbench.layers.dropout import Dropout
from tsbench.layers.transformer import FeedForward


def gradients(model, x):
    """The output, the input's gradient, and the weights' gradients in an order both forms share."""
    output = model(x)
    upstream = torch.randn(output.shape, generator=torch.Generator().manual_seed(1)).to(output)
    of_input, *of_weights = torch.autograd.grad(output, [x, *model.parameters()], upstream)
    return (
        output,
        of_input,
        torch.cat([gradient.flatten() for gradient in of_weights]).sort().values,
    )


def assert_same(fast, plain, x):
    """In float64, where rounding cannot hide a difference."""
    found = (gradients(model.double(), x.double()) for model in (fast, plain))
    for ours, theirs in zip(*found, strict=True):
        torch.testing.assert_close(ours, theirs, rtol=0, atol=1e-9 * theirs.abs().max().item())


@pytest.mark.parametrize("name", [*PAPERS, "samformer", "tsmixer"])
def test_a_recipes_model_equals_its_textbook_form(name):
    torch.manual_seed(0)
    model = resolve_with_recipe([], {"model": name, "data": "etth1"}).make_model(7)
    for module in model.modules():
        if isinstance(module, Dropout):
            module.rate = 0.0
    plain = textbook(model)
    assert not any(isinstance(m, SelfAttention | Dropout | FeedForward) for m in plain.modules())
    assert_same(model, plain, torch.randn(2, model.lookback, 7, requires_grad=True))


@pytest.mark.parametrize("tokens", [1, 7, 40, 150])
@pytest.mark.parametrize("heads", [1, 2, 8])
def test_attention_with_short_rows_one_head_or_narrow_heads(heads, tokens):
    torch.manual_seed(0)
    fast = SelfAttention(32, heads)
    x = (3 * torch.randn(2, tokens, 3, 32)).requires_grad_().transpose(1, 2)
    plain = PlainAttention(fast)
    assert_same(fast, plain, x)
    with torch.no_grad():
        large = 100 * x.double()  # whose scores overflow a careless exp
        torch.testing.assert_close(fast(large), plain(large))


@pytest.mark.parametrize("tokens", [1, 7, 150])
@pytest.mark.parametrize("heads", [1, 2, 32])
def test_attention_among_multiples_of_one_vector(heads, tokens):
    class Embedded(nn.Module):
        def __init__(self, attention, vector):
            super().__init__()
            self.attention, self.vector = attention, nn.Parameter(vector)

        def forward(self, values):
            return self.attention.of_multiples(values, self.vector)

    torch.manual_seed(0)
    fast = Embedded(SelfAttention(32, heads), torch.randn(32))
    values = (3 * torch.randn(2, tokens, 3, 1)).requires_grad_().transpose(1, 2)
    assert_same(fast, textbook(fast), values)


def test_attention_among_multiples_under_dropout_whose_weights_do_not_sum_to_one():
    torch.manual_seed(0)
    attention, values, vector = SelfAttention(32, 2, 0.5), torch.randn(2, 7, 1), torch.randn(32)
    torch.manual_seed(1)
    found = attention.of_multiples(values, vector)
    torch.manual_seed(1)
    torch.testing.assert_close(found, attention(values * vector))


def test_a_feed_forward_layer_in_pieces():
    torch.manual_seed(0)
    fast, sizes = FeedForward(16, 128, 0.0), []
    plain = textbook(fast)
    fast[0].register_forward_pre_hook(lambda _, inputs: sizes.append(len(inputs[0])))
    assert_same(fast, plain, torch.randn(211, 43, 16, requires_grad=True))
    assert len(sizes) == 4


@pytest.mark.parametrize(
    ("batch", "steps", "kernel"), [(9, 8, 51), (70, 64, 5), (2, 64, 51), (3, 1, 5)]
)
def test_a_depthwise_convolution(batch, steps, kernel):
    torch.manual_seed(0)
    fast, x = Depthwise(3, kernel), torch.randn(3, batch, steps, requires_grad=True)

    class Plain(nn.Module):
        def forward(self, x):
            rows = functional.conv1d(
                x.transpose(0, 1), self.weight[:, None], padding="same", groups=3
            )
            return rows.transpose(0, 1)

    plain = Plain()
    plain.weight = fast.weight
    assert_same(fast, plain, x)


@pytest.mark.parametrize(("window", "before", "after"), [(25, 12, 12), (24, 12, 11)])
def test_a_moving_average(window, before, after):
    x = torch.randn(2, 3, 20)
    padded = torch.cat([x[..., :1]] * before + [x] + [x[..., -1:]] * after, dim=-1)
    trend = padded.unfold(-1, window, 1).mean(-1)
    torch.testing.assert_close(Decomposition(20, window)(x), (x - trend, trend))
    torch.testing.assert_close(Decomposition(20, window).of_tokens(x.mT)[1], trend.mT)
