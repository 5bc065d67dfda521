import copy

import numpy as np
import pytest
import torch
from lightning import Callback, Trainer
from lightning.pytorch.plugins import MixedPrecision
from torch import nn
from torch.utils.data import DataLoader

from tests.own_models import Line, Small
from tests.support import run
from tests.training.by_hand import sam_gradient
from tsbench.data import Batch

RATE, RHO = 0.05, 0.5
START = np.full((4, 2), 0.1)
SGD = {"optimizer": "sgd", "learning_rate": RATE}


def batches(count):
    generator = torch.Generator().manual_seed(0)
    return [
        Batch(*torch.randn(5, 6, 3, generator=generator).split([4, 2], 1), torch.arange(5))
        for _ in range(count)
    ]


def train(model, data, **options):
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = Trainer(accelerator="cpu", max_epochs=1, limit_val_batches=0, **quiet, **options)
    trainer.fit(model, DataLoader(data, batch_size=None))
    return trainer


def fp16(scale):
    return MixedPrecision("16-mixed", "cpu", torch.amp.GradScaler("cpu", init_scale=scale))


@pytest.mark.parametrize("adaptive", [False, True])
def test_two_steps_equal_those_worked_out_by_hand(adaptive):
    model, data, expected = (
        Line(4, 2, 3, sam_rho=RHO, sam_adaptive=adaptive, **SGD),
        batches(2),
        START,
    )
    train(model, data)
    for batch in data:
        expected = expected - RATE * sam_gradient(expected, batch, RHO, adaptive)
    np.testing.assert_allclose(model.weight.detach(), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["Adam", "AdamW", "RMSprop", "Adagrad"])
def test_any_optimiser_steps_with_the_gradient_at_the_worst_point(name):
    model, data = Line(4, 2, 3, sam_rho=RHO, optimizer=name, learning_rate=RATE), batches(3)
    train(model, data)
    weight = nn.Parameter(torch.tensor(START))
    optimizer = getattr(torch.optim, name)([weight], lr=RATE)
    for batch in data:
        weight.grad = torch.tensor(sam_gradient(weight.detach().numpy(), batch, RHO))
        optimizer.step()
    np.testing.assert_allclose(model.weight.detach(), weight.detach(), atol=1e-5)


def test_a_radius_of_zero_is_the_base_optimiser_in_one_pass():
    model, (batch,), passes = Line(4, 2, 3, sam_rho=0.0, **SGD), batches(1), []
    model.register_forward_hook(lambda *_: passes.append(1))
    train(model, [batch])
    assert len(passes) == 1
    np.testing.assert_allclose(
        model.weight.detach(), START - RATE * sam_gradient(START, batch, 0), atol=1e-6
    )


def test_batch_norm_statistics_move_once_from_the_unperturbed_pass():
    model, (batch,) = Small(4, 2, 3, sam_rho=2.0), batches(1)
    expected = copy.deepcopy(model.net)
    expected(batch.history.mT)
    train(model, [batch])
    torch.testing.assert_close(dict(model.net.named_buffers()), dict(expected.named_buffers()))
    assert model.net[1].track_running_stats


@pytest.mark.parametrize(
    "plugin", [lambda: MixedPrecision("bf16-mixed", "cpu"), lambda: fp16(1024.0)]
)
def test_mixed_precision_takes_the_same_step(plugin):
    model, (batch,) = Line(4, 2, 3, sam_rho=RHO, **SGD), batches(1)
    train(model, [batch], plugins=[plugin()])
    step = (START - model.weight.detach().numpy()) / RATE
    np.testing.assert_allclose(step, sam_gradient(START, batch, RHO), atol=0.02)
    assert abs(step - sam_gradient(START, batch, 0)).max() > 0.1


@pytest.mark.parametrize("optimizer", ["sgd", "adam"])
@pytest.mark.parametrize("overflowing_pass", [1, 2])
def test_an_overflow_in_either_pass_skips_the_step(overflowing_pass, optimizer):
    model, passes = Line(4, 2, 3, sam_rho=RHO, optimizer=optimizer), []

    def overflow(module, inputs, output):
        passes.append(1)
        if len(passes) == overflowing_pass:
            output.register_hook(lambda gradient: gradient * torch.inf)

    model.register_forward_hook(overflow)
    plugin = fp16(1024.0)
    train(model, batches(1), plugins=[plugin])
    assert torch.equal(model.weight, torch.full((4, 2), 0.1))
    assert plugin.scaler.get_scale() == 512


@pytest.mark.parametrize("scale", [1.0, 65536.0])
def test_clipping_is_the_same_at_any_loss_scale(scale):
    model, (batch,) = Line(4, 2, 3, sam_rho=RHO, **SGD), batches(1)
    batch = Batch(batch.history / 2, batch.future / 2, batch.row)  # so that fp16 does not overflow
    train(model, [batch], plugins=[fp16(scale)], gradient_clip_val=0.1)
    gradient = sam_gradient(START, batch, RHO)
    assert np.linalg.norm(gradient) > 0.2
    expected = START - RATE * 0.1 * gradient / np.linalg.norm(gradient)
    np.testing.assert_allclose(model.weight.detach(), expected, atol=1e-5)


def test_accumulation_averages_each_batchs_own_sam_gradient():
    model, data = Line(4, 2, 3, sam_rho=RHO, **SGD), batches(2)
    train(model, data, accumulate_grad_batches=2)
    expected = START - RATE * np.mean([sam_gradient(START, batch, RHO) for batch in data], axis=0)
    np.testing.assert_allclose(model.weight.detach(), expected, atol=1e-6)


def test_unused_and_frozen_parameters_are_left_alone():
    model, (batch,) = Line(4, 2, 3, sam_rho=RHO, **SGD), batches(1)
    model.unused = nn.Parameter(torch.ones(1))
    model.frozen = nn.Parameter(torch.ones(1), requires_grad=False)
    train(model, [batch])
    assert model.unused == model.frozen == 1
    np.testing.assert_allclose(
        model.weight.detach(), START - RATE * sam_gradient(START, batch, RHO), atol=1e-6
    )


def test_the_weights_come_back_after_an_exception():
    class Fails(Callback):
        def on_before_backward(self, trainer, model, loss):
            assert not torch.equal(model.weight, torch.full((4, 2), 0.1))
            raise MemoryError

    model = Line(4, 2, 3, sam_rho=RHO)
    with pytest.raises(MemoryError):
        train(model, batches(1), callbacks=[Fails()])
    assert torch.equal(model.weight, torch.full((4, 2), 0.1))


def test_a_step_counts_once_and_max_steps_stops_the_run(tiny):
    assert train(Line(4, 2, 3, sam_rho=RHO), batches(5)).global_step == 5
    record, folder = run(
        tiny | {"model.sam_rho": RHO, "trainer.max_steps": 11, "trainer.max_epochs": 9}
    )
    assert torch.load(folder.last, weights_only=True)["global_step"] == 11
    assert (record.epochs, record.best_epoch) == (2, 2)  # the broken-off epoch was validated too
    assert folder.best.exists()
