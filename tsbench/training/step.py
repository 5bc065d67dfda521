"""One optimiser step as a plain function, and when it may stand in for Lightning's."""

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins import DoublePrecision, HalfPrecision, MixedPrecision, Precision
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch import Tensor
from torch.optim import Optimizer

from tsbench.data import Batch
from tsbench.training.forecaster import Forecaster
from tsbench.training.lean import NoProfiler, overrides

_PRECISIONS = (Precision, MixedPrecision, HalfPrecision, DoublePrecision)
# What Lightning calls between the start of a batch and its end.
_CALLBACK_HOOKS = (
    *("on_before_zero_grad", "on_before_backward"),
    *("on_after_backward", "on_before_optimizer_step"),
)
_MODEL_HOOKS = (
    *("training_step", "optimizer_zero_grad", "backward"),
    *("configure_gradient_clipping", "optimizer_step", *_CALLBACK_HOOKS),
)


def take_step(model: Forecaster, optimizer: Optimizer, batch: Batch) -> Tensor:
    """Train on one batch, with SAM and clipping, and return its loss."""
    trainer, losses = model.trainer, []

    @torch.enable_grad()
    def find_gradients() -> Tensor:
        with trainer.precision_plugin.train_step_context():
            loss = model.training_step(batch, trainer.fit_loop.batch_idx)
        _zero_grad(optimizer)
        loss.backward()  # type: ignore[no-untyped-call]
        if model.sam:
            model.sam.restore()
        if trainer.gradient_clip_val:
            model.clip_gradients(optimizer)
        losses.append(loss.detach())
        return losses[-1]

    optimizer.step(closure=find_gradients)  # type: ignore[arg-type]
    return losses[-1]


def why_not_direct(trainer: Trainer, model: LightningModule) -> str | None:
    """Return what `take_step` would leave out of Lightning's step, or None if nothing."""
    precision = trainer.precision_plugin
    if not isinstance(model, Forecaster):
        return "the model is not a Forecaster"
    if type(trainer.strategy) is not SingleDeviceStrategy:
        return "the run has a strategy for several devices"
    if trainer.accumulate_grad_batches > 1:
        return "each batch is taken in parts"
    if type(precision) not in _PRECISIONS or getattr(precision, "scaler", None):
        return f"precision {trainer.precision} has a loss scale or a plugin of its own"
    if not isinstance(trainer.profiler, NoProfiler):  # type: ignore[attr-defined]
        return "a profiler times the parts of each step"
    callbacks = [c for c in trainer.callbacks if c is not model.sam]  # type: ignore[attr-defined]
    hooks: list[tuple[object, type, str]] = [(model, Forecaster, name) for name in _MODEL_HOOKS]
    hooks += [(callback, Callback, name) for callback in callbacks for name in _CALLBACK_HOOKS]
    for owner, base, name in hooks:
        if overrides(owner, base, name):
            return f"{type(owner).__name__}.{name} must run in each step"
    return None


def _zero_grad(optimizer: Optimizer) -> None:
    if type(optimizer).zero_grad is not Optimizer.zero_grad:
        optimizer.zero_grad()
        return
    # The same as PyTorch's method, which spends most of its time on notes for its profiler.
    for group in optimizer.param_groups:
        for weight in group["params"]:
            weight.grad = None
