"""Our shortcuts through a step, held to what Lightning and PyTorch do without them."""

from pathlib import Path

import pytest
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import CSVLogger
from torch import nn
from torch.optim.optimizer import register_optimizer_step_post_hook

from tests.own_models import Line
from tsbench.config.resolution import resolve
from tsbench.errors import TsbenchError
from tsbench.runs.trainers import make_trainer
from tsbench.training.optimisation import make_optimizer

QUIET = {"enable_checkpointing": False, "enable_progress_bar": False, "logger": False}
QUIET["num_sanity_val_steps"] = 0
INSIDE = ["on_before_zero_grad", "on_before_backward", "on_after_backward"]
INSIDE += ["on_before_optimizer_step"]
OUTSIDE = [name for name in vars(Callback) if name.startswith("on_") and name not in INSIDE]


class Stock(LightningModule):
    """`Line`, with nothing of ours around it."""

    def __init__(self):
        super().__init__()
        self.weight = nn.Parameter(torch.full((16, 8), 0.1))

    def training_step(self, batch, batch_idx):
        return nn.functional.mse_loss(batch.history.mT @ self.weight, batch.future.mT)

    def validation_step(self, batch, batch_idx):
        pass

    def configure_optimizers(self):
        adam = torch.optim.Adam(self.parameters(), 0.01, fused=not self.trainer.gradient_clip_val)
        return [adam], [torch.optim.lr_scheduler.ConstantLR(adam, 1.0)]


def listener(heard, hooks):
    def hook(name):
        return lambda self, trainer, *_, **__: heard.append((name, trainer.training))

    return type("Listener", (Callback,), {name: hook(name) for name in hooks})()


@pytest.mark.parametrize(
    ("hooks", "options"),
    [
        (OUTSIDE, {}),
        (OUTSIDE, {"gradient_clip_val": 0.01}),
        (OUTSIDE, {"gradient_clip_val": 0.01, "gradient_clip_algorithm": "value"}),
        (OUTSIDE, {"accumulate_grad_batches": 2}),
        (OUTSIDE, {"precision": "bf16-mixed"}),
        *(([*OUTSIDE, name], {}) for name in INSIDE),
    ],
)
def test_hooks_counts_and_weights_are_those_of_stock_lightning(tiny, hooks, options):
    config, ours, theirs = resolve(tiny | {"trainer": options}), [], []
    model, reference = Line(16, 8, 3, learning_rate=0.01), Stock()
    lean = make_trainer(config, [listener(ours, hooks)])
    lean.fit(model, datamodule=config.make_data())
    stock = Trainer(max_epochs=2, callbacks=[listener(theirs, hooks)], **QUIET, **options)
    stock.fit(reference, datamodule=config.make_data())
    assert ours == theirs
    assert lean.fit_loop.state_dict() == stock.fit_loop.state_dict()
    torch.testing.assert_close(model.weight, reference.weight)
    assert (model.weight - 0.1).abs().max() > 0.05


@pytest.mark.parametrize(
    "name",
    [
        *INSIDE,
        *("training_step", "backward", "optimizer_step"),
        *("optimizer_zero_grad", "configure_gradient_clipping"),
    ],
)
def test_a_models_own_hook_runs_in_every_step(tiny, name):
    calls, config = [], resolve(tiny | {"trainer.max_steps": 3})

    def hook(*args, **kwargs):
        calls.append(name)
        return getattr(Line, name)(*args, **kwargs)

    model = type("Hooked", (Line,), {name: hook})(16, 8, 3)
    make_trainer(config).fit(model, datamodule=config.make_data())
    assert len(calls) == 3


def test_an_ordinary_step_leaves_out_lightnings_closure_and_may_still_log(tiny, monkeypatch):
    class Logs(Line):
        def training_loss(self, batch):
            self.log("step", float(self.global_step))
            return super().training_loss(batch)

    monkeypatch.delattr("lightning.pytorch.loops.optimization.automatic.Closure")
    config = resolve(tiny | {"trainer.max_steps": 3})
    trainer = make_trainer(config)
    trainer.fit(Logs(16, 8, 3, sam_rho=0.1), datamodule=config.make_data())
    assert trainer.logged_metrics["step"] == 2


@pytest.mark.parametrize("owner", ["model", "data"])
def test_batch_hooks_a_logger_and_a_profiler_still_work(tiny, owner):
    class Logs(Line):
        def training_step(self, batch):
            self.log("row", batch.row.float().mean())
            self.log("history", batch.history.mean())
            return super().training_step(batch, 0)

    config = resolve(tiny | {"trainer.profiler": "simple", "trainer.log_every_n_steps": 1})
    model, data = Logs(16, 8, 3), config.make_data()
    hooked = model if owner == "model" else data
    hooked.on_before_batch_transfer = lambda index, dataloader_idx: index * 0 + 20
    hooked.on_after_batch_transfer = lambda batch, _: batch._replace(history=batch.history * 0 + 7)
    trainer = make_trainer(config, logger=CSVLogger("logs"), max_steps=1)
    trainer.fit(model, datamodule=data)
    log = Path(trainer.logger.log_dir, "metrics.csv").read_text()
    assert log.split()[:2] == ["epoch,history,row,step", "0,7.0,20.0,0"]
    assert "run_training_batch" in trainer.profiler.recorded_durations


@pytest.mark.parametrize("name", ["Adam", "AdamW"])
@pytest.mark.parametrize(
    "options", [{}, {"weight_decay": 0.1, "amsgrad": True, "maximize": True, "eps": 0.01}], ids=str
)
def test_the_short_step_is_pytorchs_to_the_last_bit(name, options):
    def trained(make):
        torch.manual_seed(0)
        weights = [nn.Parameter(torch.randn(size)) for size in (3, 40)]
        optimizer = make(weights)
        for step in range(6):
            optimizer.param_groups[0] |= {"lr": 0.1 / (1 + step), "betas": (0.9 - step / 50, 0.99)}
            weights[0].grad = torch.randn(3)
            weights[1].grad = torch.randn(40) if step in (2, 3, 5) else None
            assert optimizer.step(lambda: 5) == 5
        return weights, optimizer.state_dict()["state"]

    ours = trained(lambda weights: make_optimizer(name, weights, 1, options, fuse=True))
    theirs = trained(lambda weights: getattr(torch.optim, name)(weights, fused=True, **options))
    torch.testing.assert_close(ours, theirs, rtol=0, atol=0)


@pytest.mark.parametrize("kind", ["pre", "post", "global"])
def test_an_optimisers_hooks_are_called_once_a_step(kind):
    weight, calls = nn.Parameter(torch.ones(1)), []
    optimizer, weight.grad = make_optimizer("adam", [weight], 1, {}, fuse=True), torch.ones(1)
    register = getattr(optimizer, f"register_step_{kind}_hook", register_optimizer_step_post_hook)
    with register(lambda *_: calls.append(1)):
        for _ in range(3):
            optimizer.step()
    assert len(calls) == 3


@pytest.mark.parametrize(
    ("wrap", "found"),
    [
        (lambda x: {"forecast": x}, "a value of type dict"),
        (lambda x: (None, x), "None"),
        (lambda x: None, "None"),
        (lambda x: x[:, 1:], r"\(2, 7, 3\)"),
    ],
)
def test_forward_must_return_one_tensor_of_the_right_shape(tiny, wrap, found):
    class Odd(Line):
        def forward(self, history):
            return wrap(super().forward(history))

    data = resolve(tiny).make_data()
    data.setup()
    with pytest.raises(TsbenchError, match=rf"Odd.forward returned {found}\. .*here \(2, 8, 3\)"):
        Odd(16, 8, 3).check(data.batch(data.indices("train")[:2]))
