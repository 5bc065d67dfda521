"""The routes that a GPU takes, run on the CPU and held to the CPU's own answers."""

import pytest
import torch
from torch import nn
from torch.nn import functional

from tests.models.small import NETWORKS, batch, build
from tsbench.layers.dropout import Dropout
from tsbench.layers.folding import convolve_flat, most_cells, neighbour_table

# The attention of these three is that of `transformers`, whose real heads are 64 wide.
OURS = [name for name in NETWORKS if name not in ("gpt4ts", "moment", "timellm")]
WITH_ATTENTION = {
    *("psformer", "patchtst", "pmdformer", "csformer", "ushaped", "itransformer", "samformer"),
    *("tqnet", "informer", "stationary", "pyraformer", "logtrans", "crossformer", "pdf"),
}


class OffTheCpu(torch.Tensor):
    """Says that it is on another device, as does whatever is computed from it."""

    is_cpu = False


def without_dropout(model):
    for module in model.modules():
        if isinstance(module, Dropout):
            module.rate = 0.0
        elif isinstance(module, nn.MultiheadAttention):
            module.dropout = 0.0
    return model


@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize("name", [*sorted(WITH_ATTENTION), "timesnet"])
def test_a_gpus_route_gives_the_cpus_forecast_and_gradients(name, training):
    variant = {"kernels": 4, "periods": 3} if name == "timesnet" else {}
    model, windows = without_dropout(build(name, variant)).double().train(training), batch()
    windows, found = windows._replace(history=windows.history.double()), []
    for kind in (torch.Tensor, OffTheCpu):
        torch.manual_seed(0)
        forecast = model(windows.history.as_subclass(kind), **model.inputs(windows))
        gradients = torch.autograd.grad(forecast.square().sum(), [*model.parameters()])
        found.append([x.as_subclass(torch.Tensor) for x in (forecast, *gradients)])
    torch.testing.assert_close(*found, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", OURS)
def test_off_the_cpu_every_attention_has_heads_that_need_no_map(name, monkeypatch):
    """The conditions are those of PyTorch's `can_use_mem_efficient_attention`, in bf16."""
    calls, attention = [], functional.scaled_dot_product_attention

    def watched(query, key, value, mask, *others, **options):
        assert query.shape[:2] == key.shape[:2] == value.shape[:2]
        assert mask is None or mask.stride(-1) == 1
        calls.append([(x.ndim, x.shape[-1] % 8, x.stride(-1)) for x in (query, key, value)])
        return attention(query, key, value, mask, *others, **options)

    monkeypatch.setattr(functional, "scaled_dot_product_attention", watched)
    model, windows = build(name, {}).to("meta"), batch()
    inputs = {key: x.to("meta") for key, x in model.inputs(windows).items()}
    model(windows.history.to("meta"), **inputs)
    assert all(call == [(4, 0, 1)] * 3 for call in calls)
    assert bool(calls) == (name in WITH_ATTENTION)


@pytest.mark.parametrize(("steps", "kernel"), [(2, 3), (13, 1), (13, 5), (20, 11)])
def test_a_flat_convolution_equals_that_of_each_image(steps, kernel):
    torch.manual_seed(0)
    periods, cells = steps // torch.arange(1, steps // 2 + 1), most_cells(steps)
    images = torch.randn(len(periods), cells, 2, dtype=torch.float64)
    weight, bias = torch.randn(3, 2, kernel, kernel).double(), torch.randn(3).double()
    flat = convolve_flat(images, neighbour_table(periods, steps, cells, kernel), weight, bias)
    for image, found, period in zip(images, flat, periods.tolist(), strict=True):
        size = len(range(0, steps, period)) * period
        folded = image[:size].T.view(2, -1, period)
        expected = functional.conv2d(folded, weight, bias, padding="same")
        torch.testing.assert_close(found[:size], expected.flatten(1).T)


def test_timesnets_route_trains_in_bf16():
    model, windows = without_dropout(build("timesnet", {})), batch()
    windows, found = windows._replace(history=windows.history.as_subclass(OffTheCpu)), []
    for mixed in (False, True):
        with torch.autocast("cpu", torch.bfloat16, enabled=mixed):
            loss = model.training_loss(windows)
        gradients = torch.autograd.grad(loss, [*model.blocks.parameters()])
        found.append(torch.cat([gradient.flatten() for gradient in gradients]))
    assert functional.cosine_similarity(*found, dim=0) > 0.99
