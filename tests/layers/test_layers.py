import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

from tsbench.layers.attention import SelfAttention, recording_attention
from tsbench.layers.dropout import Dropout
from tsbench.layers.norms import InstanceNorm, TokenBatchNorm
from tsbench.layers.patching import mask_patches, masked_count


@pytest.mark.parametrize("rate", [0.05, 0.3, 0.51])
def test_dropout_drops_its_rate_and_keeps_the_mean(rate):
    torch.manual_seed(0)
    ones = torch.ones(999, 1001, requires_grad=True)
    dropped = Dropout(rate)(ones)
    kept = (dropped != 0).float()
    assert kept.mean() == pytest.approx(1 - rate, abs=2e-3)
    assert dropped.max().item() == pytest.approx(1 / (1 - rate), rel=1e-4)
    assert (kept[:, 1:] * kept[:, :-1]).mean() == pytest.approx((1 - rate) ** 2, abs=3e-3)
    assert torch.equal(torch.autograd.grad(dropped.sum(), ones)[0], dropped)


def test_dropout_follows_the_seed_and_rests_in_evaluation():
    dropout, ones = Dropout(0.5), torch.ones(99)
    torch.manual_seed(1)
    first, second = dropout(ones), dropout(ones)
    torch.manual_seed(1)
    assert torch.equal(dropout(ones), first)
    assert not torch.equal(first, second)
    assert torch.equal(dropout.eval()(ones), ones)


@pytest.mark.parametrize(
    ("heads", "tokens"), [(8, 10), (1, 10), (2, 200)], ids=["narrow", "wide", "fused"]
)
def test_every_route_through_attention_matches_pytorch(heads, tokens):
    torch.manual_seed(0)
    ours, theirs = SelfAttention(32, heads), nn.MultiheadAttention(32, heads, batch_first=True)
    theirs.in_proj_weight, theirs.in_proj_bias = ours.query_key_value.parameters()
    theirs.out_proj = ours.output
    x = torch.randn(3, tokens, 32, requires_grad=True)
    expected, weights = theirs(x, x, x, average_attn_weights=False)
    torch.testing.assert_close(ours(x), expected)
    gradients = [
        torch.autograd.grad(y.square().sum(), [x, *ours.parameters()]) for y in (ours(x), expected)
    ]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)
    with recording_attention(ours) as maps:
        ours(x)
    torch.testing.assert_close(maps["attend"], [weights])
    assert ours.attend.recorded is None


@given(st.floats(-100, 100), st.floats(0.1, 100), st.none() | st.integers(2, 20))
def test_instance_norm_is_undone_exactly(level, spread, window):
    torch.manual_seed(0)
    norm = InstanceNorm(affine_channels=3, window=window).double()
    nn.init.uniform_(norm.scale, 0.5, 2)
    nn.init.normal_(norm.shift)
    x = level + spread * torch.randn(2, 3, 20, dtype=torch.float64)
    normalised, restore = norm(x)
    torch.testing.assert_close(restore(normalised), x)
    recent = normalised[..., -(window or 20) :]
    torch.testing.assert_close(recent.mean(-1, keepdim=True), norm.shift.expand(2, 3, 1))


def test_token_batch_norm_is_batch_norm_over_the_last_axis():
    x = torch.randn(4, 5, 6)
    torch.testing.assert_close(TokenBatchNorm(6)(x), nn.BatchNorm1d(6)(x.mT).mT)


def test_masks_hide_17_of_42_patches_afresh_for_each_series():
    torch.manual_seed(0)
    visible, hidden = mask_patches(torch.ones(4, 3, 42, 12), masked_count(42, 0.4))
    assert (visible.sum((-1, -2)) == 25 * 12).all()
    assert not visible.gather(-2, hidden).any()
    assert len(visible.flatten(0, 1).unique(dim=0)) == 12
