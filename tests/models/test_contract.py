"""What every model and variant must do."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning import Trainer

from tests.models.small import HORIZON, NETWORKS, SEQ2SEQ, batch, build, settings_of
from tests.support import run, weights
from tsbench.data import Batch
from tsbench.models import MODELS
from tsbench.runs.evaluate import evaluate
from tsbench.training.sam import SharpnessAware

NO_PATCH = {"patch_length": 1, "stride": 1, "end_padding": False}
VARIANTS = {
    "psformer": [
        *({"sharing": sharing} for sharing in ("cross_encoders", "all", "none")),
        *({"attention": kind} for kind in ("cross_channel", "channel_independent", "none")),
        *({"position": where} for where in ("series", "segment")),
        {"norm_window": 4},
        {"attention": "none", "sharing": "none"},
    ],
    "patchtst": [
        NO_PATCH,
        NO_PATCH | {"downsample": 4},
        NO_PATCH | {"channel_mixing": "tokens"},
        *({"channel_mixing": mixing} for mixing in ("tokens", "attention")),
        {"instance_norm": False},
        {"embedding": "dimension"},
        {"residual_attention": False, "activation": "relu", "end_padding": False},
        {"task": "pretrain"},
        {"task": "linear_probe"},
        {"task": "finetune", "head_epochs": 1},
    ],
    "pmdformer": [
        *({"decoupling": kind} for kind in ("stdev", "none")),
        {"decoupling": "san", "san_slice": 4, "san_epochs": 1},
        *({"pva_patches": patches} for patches in (2, "all")),
        {"instance_norm": False},
        {"restore_trend": False},
        {"tra_first": True},
        {"tra_layers": 0},
        {"pva_layers": 0},
        {"tra_layers": 0, "pva_layers": 0},
    ],
    "csformer": [
        *({"axes": axes} for axes in (["channel"], ["sequence"], ["sequence", "channel"])),
        *({"adapters": adapters} for adapters in ([], ["channel"], ["sequence"])),
        {"share_attention": False},
        {"blocks": 2, "dropout": 0.1},
    ],
    "ushaped": [
        {"levels": 1, "patch_length": 8},
        {"input_length": 12, "output_length": 4},
        {"instance_norm": False},
        {"task": "pretrain"},
        {"task": "finetune"},
    ],
    **{name: [{"channel_independent": True}] for name in SEQ2SEQ},
    "timebase": [{"per_channel": True}],
    "fits": [{"per_channel": True}, {"reconstruct_first": True, "harmonics": 1, "period": 24}],
    "tsmixer": [{"shared": True}],
    "tide": [{"dense": False}],
    "scinet": [{"kernels": [5, 3], "dropout": 0.5, "positions": False}],
    "logtrans": [{"autoregressive": True, "encoder_layers": 1}],
    "crossformer": [{"pad_front": True}],
    "pyraformer": [{"raw_calendar": True, "scales": 5}],
}
every_variant = pytest.mark.parametrize(
    ("name", "variant"),
    [(name, variant) for name in NETWORKS for variant in [{}, *VARIANTS.get(name, [])]],
    ids=lambda v: v if isinstance(v, str) else ",".join(f"{k}={x}" for k, x in v.items()),
)


@every_variant
@pytest.mark.parametrize("channels", [1, 3])
def test_shapes_and_a_gradient_for_every_trained_parameter(name, variant, channels):
    model, windows = build(name, variant, channels), batch(channels)
    predicted, target = model.predict_and_target(windows)
    assert predicted.shape == target.shape
    if model.task != "pretrain":
        assert model.forecast(windows).shape == (5, HORIZON, channels)
    frozen = {key for key, _ in model.named_parameters()} - model.state_dict().keys()
    for stage in model.stages():
        with model.in_stage(stage):
            model.zero_grad()
            model.training_loss(windows).backward()
            for key, weight in model.named_parameters():
                assert (weight.grad is not None) == (stage.learns(key) and key not in frozen), key
                assert weight.grad is None or weight.grad.isfinite().all(), key


@every_variant
def test_it_trains_with_sam_in_bf16_and_reloads_to_the_same_score(name, variant, series):
    settings = settings_of(name, series, variant) | {"model.sam_rho": 0.1, "data.eval_windows": 8}
    trainer = {"max_epochs": 1, "limit_train_batches": 2, "precision": "bf16-mixed"}
    record, folder = run(settings | {"trainer": trainer})
    assert record.precision == "bf16-mixed"
    assert evaluate(folder.best, {}).mse == record.mse
    if untrained := dict(build(name, variant).named_parameters()):
        trained = weights(folder.best)
        assert any(not torch.equal(trained.get(k, w), w) for k, w in untrained.items())
    assert isinstance(MODELS[name].load_from_checkpoint(Path(folder.best)), MODELS[name])


@pytest.mark.parametrize(
    ("name", "variant"),
    [(n, v) for n in VARIANTS for v in VARIANTS[n] if "task" not in v and "sharing" not in v],
)
def test_a_switch_changes_the_forecast(name, variant):
    plain, switched = build(name, {}).eval(), build(name, variant).eval()
    assert not np.allclose(*(model.forecast(batch()) for model in (plain, switched)))


@pytest.mark.parametrize(
    ("name", "variant", "mixes"),
    [
        ("psformer", {}, True),
        ("psformer", {"attention": "cross_channel"}, True),
        ("psformer", {"attention": "channel_independent"}, False),
        ("psformer", {"attention": "none"}, False),
        ("patchtst", {}, False),
        ("patchtst", {"channel_mixing": "tokens"}, True),
        ("patchtst", {"channel_mixing": "attention"}, True),
        ("pmdformer", {}, True),
        ("pmdformer", {"pva_layers": 0}, False),
        ("csformer", {}, True),
        ("csformer", {"axes": ["sequence"]}, False),
        ("ushaped", {}, False),
        *((name, {}, False) for name in ("seasonal_naive", "dlinear", "nlinear", "rlinear")),
        *((name, {}, False) for name in ("fits", "sparsetsf", "timebase", "timemixer")),
        *((name, {}, True) for name in ("itransformer", "samformer", "tsmixer", "tqnet", "softs")),
        *((name, {}, True) for name in ("moderntcn", *SEQ2SEQ)),
        *((name, {}, True) for name in ("scinet", "stationary", "timesnet", "crossformer")),
        *((name, {}, True) for name in ("pyraformer", "logtrans", "micn", "crossgnn")),
        *((name, {}, True) for name in ("ts2vec", "tnc", "tstcc")),
        ("logtrans", {"autoregressive": True}, False),
        *((name, {}, False) for name in ("tide", "pdf", "gpt4ts", "moment", "timellm")),
        *((name, {"channel_independent": True}, False) for name in SEQ2SEQ),
    ],
)
def test_channels_meet_where_they_should_and_windows_never_do(name, variant, mixes):
    windows, model = batch(), build(name, variant).eval()
    history = windows.history.requires_grad_()
    (reach,) = torch.autograd.grad(model(history, **model.inputs(windows))[0, 1, 0], history)
    assert reach[0, :, 1:].any() == mixes
    assert not reach[1:].any()


@pytest.mark.parametrize(
    ("name", "tokens"),
    [
        ("psformer", [18] * 4),
        ("patchtst", [12] * 2),
        ("pmdformer", [3, 4]),
        ("csformer", [3, 24]),
        ("ushaped", [8, 4, 2, 4, 8]),
        ("naive", []),
    ],
)
def test_attention_maps(name, tokens):
    model = build(name, {})
    maps = [weights for uses in model.attention_maps(batch().history).values() for weights in uses]
    assert [weights.shape[-2:] for weights in maps] == [(n, n) for n in tokens]
    for attention in maps:
        torch.testing.assert_close(attention.sum(-1), torch.ones(attention.shape[:-1]))
    assert model.training


@pytest.mark.parametrize("name", NETWORKS)
def test_a_window_gets_the_same_forecast_alone_as_in_a_batch_and_needs_no_dates(name):
    model, windows = build(name, {}).eval(), batch()
    alone = windows._replace(history=windows.history[3:4], row=windows.row[3:4])
    torch.testing.assert_close(model.forecast(alone)[0], model.forecast(windows)[3])
    assert model.forecast(windows._replace(calendar=None)).isfinite().all()


@every_variant
def test_a_step_neither_waits_for_the_device_nor_assumes_a_cpu(name, variant, monkeypatch):
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())  # it knows no meta
    # A tensor on the meta device has no values, so reading one or mixing in a CPU tensor raises.
    model, cpu = build(name, variant).to("meta"), batch()
    model.trainer, model.sam = Trainer(logger=False), SharpnessAware(0.1, adaptive=True)
    calendar = cpu.calendar(cpu.row).to("meta")
    parts = (part.to("meta") for part in (cpu.history, cpu.future, cpu.row, cpu.future > 0))
    windows = Batch(*parts, calendar.__getitem__)
    for stage in model.stages():
        with model.in_stage(stage):
            loss = model.training_step(windows, 0)
            loss.backward()
            model.sam.restore()
        assert loss.is_meta
    model.eval().validation_step(windows, 0)
    assert model.window_errors.errors[0].is_meta


@pytest.mark.parametrize("name", [name for name in NETWORKS if build(name, {}).stages()])
def test_a_last_batch_of_one_window_trains(name):
    lone = Batch(*(part[:1] for part in batch()[:3]))
    assert build(name, {}).training_loss(lone).isfinite()
