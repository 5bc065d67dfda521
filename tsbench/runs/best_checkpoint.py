"""The callback that keeps a training's best weights, its patience and its curves."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from torch import Tensor

from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.runs import provenance
from tsbench.runs.checkpoint import CheckpointWriter
from tsbench.runs.folder import RunFolder
from tsbench.training import Forecaster
from tsbench.training.trainer import LeanTrainer

EpochRow = dict[str, Any]


@dataclass
class Progress:
    """What `last.ckpt` holds beside Lightning's own state."""

    stage: int = -1
    stopped: bool = False
    waited: int = 0
    best_mse: float = math.inf
    best_epoch: int | None = None
    best_weights: dict[str, Tensor] | None = None
    learning_rate: float | None = None
    solving_seconds: float = 0.0
    epochs: list[EpochRow] = field(default_factory=list)
    hardware: dict[str, Any] | None = None
    moved_after: int = 0

    def go_on_with(self, hardware: dict[str, Any]) -> None:
        """Note the hardware of the coming work, and after which epoch it took over."""
        if hardware != self.hardware:
            self.hardware, self.moved_after = hardware, len(self.epochs)


class BestCheckpoint(Checkpoint):
    """Keeps the best weights, stops early, and saves after every epoch.

    One callback does all three so that they are saved in one file at one instant. A run killed
    at any point then continues exactly as it would have gone on.
    """

    def __init__(
        self, model: Forecaster, seed: int, folder: RunFolder, writer: CheckpointWriter
    ) -> None:
        self.model, self.seed, self.folder, self.writer = model, seed, folder, writer
        self.progress = Progress()
        self.listeners: list[Callable[[EpochRow], None]] = []

    @property
    def state_key(self) -> str:
        return "Keeper"  # the key under which stored checkpoints hold this state

    def state_dict(self) -> dict[str, Any]:
        return dict(vars(self.progress))

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.progress = Progress(**state_dict)

    def begin_stage(self, number: int, keep_best: bool) -> None:
        """Start counting patience afresh, and unless `keep_best` the best score too."""
        progress = self.progress
        progress.stage, progress.stopped, progress.waited = number, False, 0
        if not keep_best:
            progress.best_mse, progress.best_epoch, progress.best_weights = math.inf, None, None

    def write_metrics(self) -> None:
        """Rewrite `metrics.csv`, so that a repeated epoch never shows twice."""
        rows = pd.DataFrame(self.progress.epochs or {"epoch": [], "train_loss": [], "val_mse": []})
        write_text(self.folder.metrics, rows.to_csv(index=False))

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Seeding each epoch makes dropout the same after a resume, and different on each device.
        place = [self.seed, len(self.progress.epochs), trainer.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(place).generate_state(1)[0]))
        self.progress.go_on_with(provenance.hardware(trainer))
        self._rate = float(trainer.optimizers[0].param_groups[0]["lr"])
        self._loss_sum, self._batches = torch.zeros((), device=pl_module.device), 0
        self._validation: dict[str, float] = {}
        self._started = self._trained = time.perf_counter()

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        loss = outputs["loss"]
        if getattr(trainer.precision_plugin, "scaler", None):
            loss = loss.nan_to_num(0.0, 0.0)  # the scaler skips such a step, and training goes on
        self._loss_sum.add_(loss, alpha=trainer.accumulate_grad_batches)
        self._batches += 1
        if self._batches == trainer.num_training_batches:
            self._loss_sum.cpu()  # wait for a GPU that lags behind, or its steps would look short
        self._trained = time.perf_counter()
        if trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # unlike max_steps alone, this validates the last weights

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.sanity_checking:
            return
        progress, means = self.progress, self.model.scores.means()
        self._validation = {f"val_{name}": mean for name, mean in means.items()}
        self._require_finite("validation error", means["mse"])
        progress.waited += 1
        if means["mse"] < progress.best_mse:
            progress.best_mse, progress.best_epoch = means["mse"], len(progress.epochs) + 1
            progress.best_weights = {k: w.cpu().clone() for k, w in self.model.state_dict().items()}
            progress.waited = 0
        if self.model.patience and progress.waited >= self.model.patience:
            trainer.should_stop = True

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        progress = self.progress
        loss = float(trainer.strategy.reduce(self._loss_sum / max(1, self._batches)))
        self._require_finite("training loss", loss)
        row = {
            "epoch": len(progress.epochs) + 1,
            "stage": self.model.stage.name,
            "step": trainer.global_step,
            "learning_rate": self._rate,
            "train_loss": loss,
            **self._validation,
            "seconds_per_step": (self._trained - self._started) / max(1, self._batches),
            "seconds": time.perf_counter() - self._started,
        }
        if self.model.cuda_graph and isinstance(trainer, LeanTrainer):
            row["graphed_steps"] = trainer.graphed_steps
        progress.epochs.append(row)
        self.writer.about["epochs"] = row["epoch"]
        progress.stopped = trainer.should_stop and trainer.fit_loop._can_stop_early
        trainer.save_checkpoint(self.folder.last, weights_only=False)
        if trainer.is_global_zero:
            if progress.best_weights and progress.best_epoch == row["epoch"]:
                self.writer.save_weights(self.model, progress.best_weights, self.folder.best)
            self.write_metrics()
            for listener in self.listeners:
                listener(row)

    def _require_finite(self, what: str, value: float) -> None:
        if not math.isfinite(value):
            raise TsbenchError(
                f"The {what} became {value} in epoch {len(self.progress.epochs) + 1}, so the run "
                "stopped with no score. Lower --model.learning_rate, or set "
                "--trainer.gradient_clip_val 1."
            )
