"""Whole models and whole runs, with the kernels and without."""

import pytest
import torch
from torch.autograd import forward_ad
from torch.utils.flop_counter import FlopCounterMode

from tests.models.small import batch, build, settings_of
from tests.support import assert_same_weights, run
from tsbench import kernels
from tsbench.config.resolution import resolve_with_recipe
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm

LAYERS = {"linear", "attention", "feed_forward"}


def forecast_and_gradients(model, history, target=0, **inputs):
    torch.manual_seed(1)
    forecast = model(history, **inputs)
    gradients = torch.autograd.grad((forecast - target).square().mean(), [*model.parameters()])
    return forecast, torch.cat([gradient.flatten() for gradient in gradients])


@pytest.mark.parametrize(
    ("name", "settings", "used"),
    [
        ("psformer", {}, {"linear", "segment_encoder"}),
        ("psformer", {"model.encoders": 2, "model.segments": 8}, {"linear", "segment_encoder"}),
        ("psformer", {"model.attention": "channel_independent"}, {"linear", "attention"}),
        ("psformer", {"model.sharing": "none"}, {"linear", "attention"}),
        ("patchtst", {}, LAYERS),
        ("patchtst", {"model.residual_attention": False, "model.heads": 1}, LAYERS),
        ("patchtst", {"model.channel_mixing": "attention"}, LAYERS),
        ("pmdformer", {}, LAYERS),
        ("csformer", {}, LAYERS),
        ("ushaped", {"model.task": "forecast", "pretrain": None}, LAYERS),
        ("itransformer", {}, LAYERS),
        ("itransformer", {"model.width": 512}, {"linear", "attention"}),
        ("tqnet", {"data.lookback": 720}, {"linear"}),
        ("dlinear", {"data.horizon": 336}, {"linear"}),
        ("samformer", {"data.horizon": 336}, {"linear", "attention"}),
        ("tsmixer", {}, {"linear", "channel_mixing"}),
    ],
)
def test_a_recipes_model_gives_the_same_forecast_and_gradients(name, settings, used, monkeypatch):
    monkeypatch.setattr(kernels, "blas_is_slow", lambda: True)  # so wide layers take part anywhere
    torch.manual_seed(0)
    model = resolve_with_recipe([], {"model": name, "data": "etth1", **settings}).make_model(7)
    for module in model.modules():
        if isinstance(module, Dropout):
            module.rate = 0.0
        if isinstance(module, torch.nn.MultiheadAttention):
            module.dropout = 0.0
    history, target = torch.randn(4, model.lookback, 7), torch.randn(4, model.horizon, 7)
    extras = {"calendar": torch.rand(4, model.lookback + model.horizon, 4), "row": torch.arange(4)}
    inputs = {name: extras[name] for name in model.extra_inputs}
    with kernels.watched() as usage:
        ours = forecast_and_gradients(model, history, target, **inputs)
    assert usage.functions - {"standardise"} == {
        f"{kernel}_{way}" for kernel in used for way in ("forward", "backward")
    }
    with kernels.using(None):
        theirs = forecast_and_gradients(model, history, target, **inputs)
    for one, other in zip(ours, theirs, strict=True):
        torch.testing.assert_close(one, other, rtol=0, atol=2e-5 * other.abs().max().item())


ABLATIONS = {
    "none": lambda model: None,
    "no RevIN": lambda model: setattr(model, "norm", InstanceNorm(enabled=False)),
    "no biases": lambda model: [
        setattr(layer, "bias", None) for layer in model.modules() if isinstance(layer, Linear)
    ],
}


@pytest.mark.parametrize("ablation", ABLATIONS)
@pytest.mark.parametrize("name", ["samformer", "tsmixer"])
def test_a_trained_model_gives_what_its_layers_give_in_float64(name, ablation, monkeypatch):
    """With dropout on, and with biases, scales and shifts that are no longer 0 or 1."""
    torch.manual_seed(0)
    model = resolve_with_recipe([], {"model": name, "data": "etth1"}).make_model(7)
    ABLATIONS[ablation](model)
    for weight in model.parameters():
        weight.data += torch.randn_like(weight) * (0.2 if weight.shape[-1] <= 16 else 0.02)
    history = 3 + 2 * torch.randn(4, model.lookback, 7)
    with kernels.watched() as usage:
        ours = forecast_and_gradients(model, history)
    assert ("time_mixing_backward" in usage.functions) == (
        name == "tsmixer" and ablation != "no biases"
    )

    def with_the_kernels_mask(dropout, x):
        return x * kernels.dropout(torch.ones(x.shape), dropout.rate)

    monkeypatch.setattr(Dropout, "_plain", with_the_kernels_mask)
    exact = forecast_and_gradients(model.double(), history.double())
    for one, other in zip(ours, exact, strict=True):
        bound = 2e-5 * other.abs().max().item()
        torch.testing.assert_close(one.double(), other, rtol=0, atol=bound)


@pytest.mark.parametrize("slow", [False, True])
def test_a_wide_layer_is_left_to_pytorch_unless_that_is_slow_on_this_cpu(slow, monkeypatch):
    monkeypatch.setattr(kernels, "blas_is_slow", lambda: slow)
    with kernels.watched() as usage:
        Linear(512, 512)(torch.randn(8, 512))
    assert bool(usage.functions) == slow


def counted(model, x):
    with FlopCounterMode(display=False):
        model(x)


def with_a_tangent(model, x):
    with forward_ad.dual_level(), torch.no_grad():
        assert forward_ad.unpack_dual(model(forward_ad.make_dual(x, x))).tangent is not None


PLAIN = {
    "float64": lambda model, x: model.double()(x.double()),
    "another device": lambda model, x: model.to("meta")(x.to("meta")),
    "autocast": lambda model, x: torch.autocast("cpu")(model)(x),
    "attention maps": lambda model, x: model.attention_maps(x),
    "counting operations": counted,
    "export": lambda model, x: torch.export.export(model, (x,)),
    "tracing": lambda model, x: torch.jit.trace(lambda x: model(x), x, check_trace=False),
    "vmap": lambda model, x: torch.vmap(model)(x[None]),
    "forward mode": with_a_tangent,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("use", PLAIN)
@pytest.mark.parametrize("name", ["psformer", "patchtst", "samformer", "tsmixer"])
def test_plain_pytorch_runs_for(name, use):
    model, x = build(name, {}).eval().requires_grad_(False), batch().history
    with kernels.watched() as before:
        model(x)
    with kernels.watched() as usage:
        PLAIN[use](model, x)
    assert before.functions and not usage.functions


@pytest.mark.parametrize(
    ("name", "inner"),
    [
        ("psformer", "encoders.0.final.w2"),
        ("patchtst", "layers.0.feed_forward.1"),
        ("csformer", "blocks.0.channel.attention.attend"),
        ("csformer", "blocks.0"),
        ("samformer", "norm"),
        ("samformer", "output"),
        ("tsmixer", "blocks.0.time.1"),
        ("tsmixer", "blocks.0.channel"),
    ],
)
def test_a_hook_inside_a_fused_layer_is_still_called(name, inner):
    model, calls = build(name, {}), []
    model.get_submodule(inner).register_forward_hook(lambda *_: calls.append(1))
    model(batch().history)
    assert calls


class Stop(Exception):
    pass


def stop(row):
    raise Stop


def test_a_run_repeats_resumes_and_moves_between_the_paths(series):
    """With SAM and with dropout, whose masks come from the kernels."""
    settings = settings_of("patchtst", series, {"sam_rho": 0.1}) | {"trainer.max_epochs": 2}
    whole, whole_folder = run(settings, "whole")
    assert whole.kernels == kernels.current().instructions

    for runs in ("resumed", "moved"):
        with pytest.raises(Stop):
            run(settings, runs, on_epoch=stop)
    resumed, folder = run(settings, "resumed")
    assert resumed.mse == whole.mse
    assert_same_weights(folder.last, whole_folder.last)

    with kernels.using(None):
        moved, _ = run(settings, "moved")
    assert (moved.kernels, moved.epochs) == ("none", 2)
    assert moved.mse == pytest.approx(whole.mse, rel=0.02)


def test_the_record_of_a_model_that_no_kernel_serves(series):
    assert run(settings_of("naive", series))[0].kernels == "none"
