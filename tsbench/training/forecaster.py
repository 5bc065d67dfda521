"""The LightningModule that every model extends."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, ClassVar, Literal, cast

import torch
from lightning import Callback
from lightning.pytorch.utilities.types import OptimizerLRSchedulerConfig
from torch import Tensor, nn

from tsbench.data import Batch, WindowDataModule
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.attention import recording_attention
from tsbench.layers.multihead import recording_multihead
from tsbench.metrics import ALWAYS_SCORED, MetricName
from tsbench.training.lean import LeanModule, with_stored_signature
from tsbench.training.losses import (
    LOSSES,
    LossFunction,
    LossName,
    is_penalty,
    single_number,
    split_output,
)
from tsbench.training.metrics import Scores, WindowErrors
from tsbench.training.optimisation import PlainValue, Schedule, ScheduleName, make_optimizer
from tsbench.training.sam import SharpnessAware
from tsbench.training.stage import Stage


class Forecaster(LeanModule):
    """Trains and scores a model. A subclass adds a constructor and `forward`.

    `forward` takes (batch, lookback, channels) and returns (batch, horizon, channels).
    It is also given either of these, if it has an argument of that name:

    - `calendar`, (batch, lookback + horizon, 4): hour, weekday, day of month and day of year.
      For data without time stamps the last size is 0.
    - `row`, (batch,): the number in the series of the first step to forecast.

    It may also return (forecast, penalty). The penalty is one number, which joins the loss.

    Args:
        lookback: Steps that the model sees. Linked from the data.
        horizon: Steps that it forecasts. Linked from the data.
        channels: Series that it takes in. Linked from the data.
        loss: The training loss, or your own function of (forecast, target). Validation uses MSE.
        penalty_scale: A factor on the penalty that `forward` returns, if it returns one.
        optimizer: The name of a class in `torch.optim`.
        optimizer_args: Its arguments, such as `betas` or `weight_decay`.
        learning_rate: A number, or `auto` to take it from a range test.
        schedule: How the learning rate moves. `restarts` is a cosine that begins every 5 epochs.
        decay_rate: Under `decay`, the factor by which the rate falls each epoch.
        decay_after: Under `decay`, the last epoch at the full rate.
        rise: Under `one_cycle`, the share of the steps in which the rate rises.
        first_epoch_scale: A factor on the first epoch's rate, under the first three schedules.
        patience: Stop after this many epochs without a better validation MSE.
        sam_rho: The radius of sharpness-aware minimisation; 0 turns it off.
        sam_adaptive: Use adaptive SAM.
        metrics: Scores to report besides MSE and MAE.
        first_steps: Also report each score over the first so many steps, and at that step alone.
        compiled: Train through `torch.compile`.
        cuda_graph: Replay each training step as one CUDA graph, if that gives the same steps.
        tf32: On a GPU, let products and convolutions round their inputs to TF32, which is faster.
    """

    task: str = "forecast"  # a model that can pre-train sets "pretrain" while it does
    # Raised when a correction changes one of our models' scores, so that its runs get new names.
    revision: ClassVar[int] = 1
    zero_shot: ClassVar[bool] = False  # it is pre-trained, and learns nothing from the data
    # For models that are not ours: the shipped config to start from, the fields that are settings
    # without being arguments, whether it cannot be built from shapes alone, and its file.
    recipe: ClassVar[str | None] = None
    open_settings: ClassVar[dict[str, Any] | None] = None
    needs_values: ClassVar[bool] = False
    source_file: ClassVar[str]

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        loss: LossName = "mse",
        penalty_scale: float = 1.0,
        optimizer: str = "adam",
        optimizer_args: dict[str, PlainValue] | None = None,
        learning_rate: float | Literal["auto"] = 1e-4,
        schedule: ScheduleName = "constant",
        decay_rate: float = 0.9,
        decay_after: int = 4,
        rise: float = 0.3,
        first_epoch_scale: float = 1.0,
        patience: int | None = None,
        sam_rho: float = 0.0,
        sam_adaptive: bool = False,
        metrics: Sequence[MetricName] = (),
        first_steps: Sequence[int] = (),
        compiled: bool = False,
        cuda_graph: bool = False,
        tf32: bool = False,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.lookback, self.horizon, self.channels = lookback, horizon, channels
        self.loss, self.patience, self.compiled = loss, patience, compiled
        self._penalty_scale = penalty_scale
        self._losses = dict(LOSSES)
        self.cuda_graph, self.tf32 = cuda_graph, tf32
        self.optimizer, self.optimizer_args = optimizer, optimizer_args or {}
        self.learning_rate = None if learning_rate == "auto" else float(learning_rate)
        require_at_least(0, "model", learning_rate=self.learning_rate, sam_rho=sam_rho)
        require_at_least(0, "model", penalty_scale=penalty_scale)
        require_at_least(1, "model", patience=patience)
        if not all(1 <= steps <= horizon for steps in first_steps):
            raise TsbenchError(f"--model.first_steps must lie within the horizon, {horizon}.")
        self.schedule = Schedule(schedule, decay_rate, decay_after, rise, first_epoch_scale)
        self.sam = SharpnessAware(sam_rho, sam_adaptive) if sam_rho else None
        self.stage = Stage()
        self.extra_inputs = {"calendar", "row"} & inspect.signature(self.forward).parameters.keys()
        self.window_errors = WindowErrors([*ALWAYS_SCORED, *metrics], first_steps)
        self.scores: Scores  # of the latest validation or test pass
        # Bad optimiser settings should fail now, not after a pre-training.
        make_optimizer(optimizer, [nn.Parameter(torch.zeros(1, 1))], 1, self.optimizer_args, False)

    @classmethod
    def adapt_settings(
        cls, settings: dict[str, Any], lookback: int, horizon: int
    ) -> dict[str, Any]:
        """Return the changes that `settings` need at another look-back and horizon."""
        return {}

    @classmethod
    def suited(cls, settings: dict[str, Any], lookback: int, horizon: int) -> dict[str, Any]:
        """Call `adapt_settings`. This is its older name, which a subclass may still override."""
        return cls.adapt_settings(settings, lookback, horizon)

    @classmethod
    def from_data(cls, dataset: str, data: dict[str, Any]) -> dict[str, Any]:
        """Return the settings that follow from the dataset. Those that the user gives win."""
        return {}

    @classmethod
    def inputs_digest(cls, settings: dict[str, Any]) -> dict[str, str]:
        """Return the identity of outside files that the model reads, such as pre-trained weights.

        It goes into the run's name and record. A key that is the name of a setting stands in for
        that setting, so that the place of a file does not count.
        """
        return {}

    @classmethod
    def unavailable_reason(cls, settings: dict[str, Any]) -> str | None:
        """Return why the model cannot run on this machine, and what to do about it; or None."""
        return None

    def pretraining_overlap(self, dataset: str) -> str | None:
        """Return a warning if outside weights may have learnt from that benchmark dataset."""
        return None

    def check(self, batch: Batch) -> None:
        """Fail now, before any work, if the model cannot train on or forecast such a batch."""
        if self.task != "pretrain":
            if self.stages():
                _checked_forecast(self.train(), batch.without_future())
            _checked_forecast(self.eval(), batch.without_future())

    def inputs(self, batch: Batch) -> dict[str, Tensor]:
        """Return what `forward` asks for besides the history."""
        # A copy, since a model may change it, and each window's score is kept under it.
        inputs = {"row": batch.row.clone()} if "row" in self.extra_inputs else {}
        if "calendar" in self.extra_inputs:
            none = batch.history.new_empty(len(batch.row), self.lookback + self.horizon, 0)
            inputs["calendar"] = batch.calendar(batch.row).to(none) if batch.calendar else none
        return inputs

    @torch.no_grad()
    def forecast(self, batch: Batch) -> Tensor:
        """Return the targets' forecast outside a Trainer, on any device and in any precision."""
        history = batch.history.to(self.device, cast(torch.dtype, self.dtype))
        inputs = {
            name: x.to(self.device)
            for name, x in self.inputs(batch._replace(history=history)).items()
        }
        forecast: Tensor = split_output(self(history, **inputs))[0]
        return forecast[..., -batch.future.shape[-1] :].to(batch.history)

    def stages(self) -> list[Stage]:
        """Return the stages of training, in order; none for a model without weights to learn."""
        return [Stage()] if any(w.requires_grad for w in self.parameters()) else []

    def solve(self, data: WindowDataModule) -> None:
        """Fit whatever has a closed form. Called once, before the stages, without the test rows."""

    def predict_and_target(self, batch: Batch) -> tuple[Tensor, ...]:
        """Return the two tensors that the loss compares, and then any penalties.

        Pre-training tasks override this, and are also scored on the two. A forecast is scored on
        the true future.
        """
        forecast, others = self._forecast_and_others(batch)
        return forecast, batch.truth_for(forecast), *filter(is_penalty, others)

    def _forecast_and_others(self, batch: Batch) -> tuple[Tensor, Sequence[Any]]:
        """Return the targets' forecast, with its shape checked, and any other outputs."""
        forecast, others = split_output(self(batch.history, **self.inputs(batch)))
        windows, _, channels = batch.history.shape
        expected = (windows, self.horizon, channels)
        if not isinstance(forecast, Tensor) or forecast.shape != expected:
            found = tuple(forecast.shape) if isinstance(forecast, Tensor) else _kind_of(forecast)
            raise TsbenchError(
                f"{type(self).__name__}.forward returned {found}. "
                f"It must return (batch, horizon, channels), here {expected}, as one tensor."
            )
        return forecast[..., -batch.future.shape[-1] :], others

    def training_loss(self, batch: Batch) -> Tensor:
        """Return what training minimises. Override it for a loss that needs the model."""
        forecast, target, *penalties = self.predict_and_target(batch)
        loss = self._compare(forecast, target)
        for penalty in penalties:
            loss = loss + self._penalty_scale * penalty
        return loss

    def _compare(self, forecast: Tensor, target: Tensor) -> Tensor:
        name = self.stage.loss or self.loss
        if name not in self._losses:
            raise TsbenchError(f"The loss {name} is not loaded. Train with `tsbench fit --loss`.")
        if name not in LOSSES:
            return single_number(self._losses[name](forecast, target), name)
        if forecast.ndim == target.ndim == 3 and forecast.stride(1) == 1:
            # The loss lays its gradient out by shape, so give it the order that memory has.
            forecast, target = forecast.mT, target.mT
        return LOSSES[name](forecast, target)

    def register_loss(self, name: str, function: LossFunction) -> None:
        """Let `loss` name a function of the user's. The model itself never imports a file."""
        self._losses[name] = function

    @torch.no_grad()
    def attention_maps(self, history: Tensor, **inputs: Tensor) -> dict[str, list[Tensor]]:
        """Return the weights (batch, heads, queries, keys) of each use of each attention module."""
        was_training = self.training
        try:
            with recording_attention(self.eval()) as maps, recording_multihead(self, maps):
                self(history, **inputs)
        finally:
            self.train(was_training)
        return maps

    def load_backbone(self, weights: Mapping[str, Tensor]) -> None:
        """Take every weight but the head's from a pre-trained model. All of them must fit."""
        ours, theirs = _without_head(self.state_dict()), _without_head(weights)
        for name in {**ours, **theirs}:
            needed, found = (
                tuple(w[name].shape) if name in w else "absent" for w in (ours, theirs)
            )
            if needed != found:
                raise TsbenchError(
                    f"The pre-trained weights do not fit: {name} is {found} there and {needed} "
                    "here. Use the same architecture and look-back for both."
                )
        self.load_state_dict({**self.state_dict(), **theirs})

    @contextmanager
    def in_stage(self, stage: Stage) -> Iterator[None]:
        """Switch off the gradients of what a stage leaves alone. Dropout and batch norm stay on."""
        frozen = [w for n, w in self.named_parameters() if w.requires_grad and not stage.learns(n)]
        self.stage = stage
        for weight in frozen:
            weight.requires_grad_(False)
        try:
            yield
        finally:
            self.stage = Stage()
            for weight in frozen:
                weight.requires_grad_(True)

    def configure_callbacks(self) -> list[Callback]:
        return [self.sam] if self.sam else []

    def configure_optimizers(self) -> OptimizerLRSchedulerConfig:
        rate = self.learning_rate if self.stage.learning_rate is None else self.stage.learning_rate
        if rate is None:
            raise TsbenchError("learning_rate 'auto' needs `tsbench fit`; give a number here.")
        optimizer = make_optimizer(
            self.optimizer,
            [weight for weight in self.parameters() if weight.requires_grad],
            rate * self.stage.rate_scale,
            self.optimizer_args,
            # Lightning refuses to clip the gradients of a fused optimiser under mixed precision.
            fuse=not self.trainer.gradient_clip_val,
        )
        steps, epochs = self.trainer.estimated_stepping_batches, self.trainer.max_epochs or 1
        schedule = self.stage.schedule or self.schedule
        if schedule.name in ("cosine", "one_cycle") and (steps == float("inf") or epochs < 1):
            raise TsbenchError(f"The {schedule.name} schedule needs --trainer.max_epochs.")
        scheduler = schedule.attach(optimizer, epochs, int(min(steps, 2**62)))
        return {"optimizer": optimizer, "lr_scheduler": scheduler}

    @with_stored_signature
    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        loss = _compiled_loss() if self.compiled else _loss
        if not self.sam:
            return loss(self, batch)
        return self.sam.loss(self, lambda: loss(self, self._for_one_pass(batch)))

    def _for_one_pass(self, batch: Batch) -> Batch:
        """Copy the history for a user's model, which may change it before SAM uses it again."""
        is_ours = type(self).__module__.startswith("tsbench.")
        return batch if is_ours else batch._replace(history=batch.history.clone())

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        add_errors(self.window_errors, self, batch)

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def _log_scores(self, split: str) -> None:
        self.scores = self.window_errors.collect()
        self.log_dict({f"{split}_{name}": mean for name, mean in self.scores.means().items()})


def add_errors(errors: WindowErrors, model: Forecaster, batch: Batch) -> None:
    """Score a batch. Unless it is pre-training, the model neither sees nor supplies the target."""
    if model.task == "pretrain" or model.stage.pretraining:
        alike = batch._replace(future=batch.future.to(batch.history.dtype))
        predicted, target, *_ = model.predict_and_target(alike)
        errors.update(predicted, target, batch.row)
    else:
        forecast = _checked_forecast(model, batch.without_future())
        errors.update(forecast, batch.truth_for(forecast), batch.row, batch.observed)


def _checked_forecast(model: Forecaster, batch: Batch) -> Tensor:
    return model._forecast_and_others(batch)[0]


def _kind_of(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"


def count_parameters(module: nn.Module) -> int:
    """Return how many numbers training can change."""
    return sum(weight.numel() for weight in module.parameters() if weight.requires_grad)


def _loss(model: Forecaster, batch: Batch) -> Tensor:
    return model.training_loss(batch)


@cache
def _compiled_loss() -> Callable[[Forecaster, Batch], Tensor]:
    return torch.compile(_loss)


def _without_head(weights: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {name: weight for name, weight in weights.items() if not name.startswith("head.")}
