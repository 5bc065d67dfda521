"""Training and testing in a run's folder, again with smaller batches if memory runs out."""

import gc
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import torch
from lightning import Callback, seed_everything

from tsbench.config.config import Config
from tsbench.console import notice
from tsbench.data import WindowDataModule
from tsbench.errors import OutOfMemoryError
from tsbench.runs.best_checkpoint import BestCheckpoint, EpochRow, Progress
from tsbench.runs.checkpoint import CheckpointWriter, load_model, read_checkpoint
from tsbench.runs.divergence import divergence
from tsbench.runs.division import Division
from tsbench.runs.folder import RunFolder
from tsbench.runs.progress_bar import ProgressBar
from tsbench.runs.record import Record
from tsbench.runs.scoring import score
from tsbench.runs.stages import train
from tsbench.runs.trainers import make_trainer
from tsbench.training import Forecaster

Listener = Callable[[EpochRow], None]


@dataclass
class Attempts:
    """The attempts at one run. Each goes on from the last epoch that the one before has finished.

    Attributes:
        weights: The checkpoint that the run starts from, if any.
        source: The record of the run that made that checkpoint.
        checkpoint: The latest attempt's model and progress.
        division: How that attempt divides its batches.
        trainer: The Trainer that tests it.
    """

    config: Config
    folder: RunFolder
    data: WindowDataModule
    test_data: WindowDataModule
    weights: Path | None
    source: Record | None

    def __post_init__(self) -> None:
        self._begin(Division())

    def finish(self, listeners: Sequence[Listener], resume: bool, may_divide: bool) -> Record:
        """Train and test, and return the record. The caller must hold the folder."""
        if resume and self.folder.division.exists():
            self._begin(Division.read(self.folder.division))
        while True:
            started, worked = time.perf_counter(), time.process_time()
            try:
                record = self._attempt(listeners, resume)
                busy = (time.process_time() - worked) / (time.perf_counter() - started)
                return replace(record, divided=self.division.changes, busy_cores=round(busy, 3))
            except OutOfMemoryError:
                # The other processes of a run would wait for this one for ever.
                if not may_divide or self.trainer.world_size > 1:
                    raise
            self._begin(self._divided_further())
            self.division.write(self.folder.division)
            resume = True
            gc.collect()  # the failed attempt's tensors lie in cycles of references
            torch.cuda.empty_cache()

    def _begin(self, division: Division) -> None:
        config, self.division = self.config, division
        writer = CheckpointWriter(config, self.data)
        self.checkpoint = BestCheckpoint(self._new_model(), config.seed, self.folder, writer)
        self.trainer = self.test_data.trainer = make_trainer(division.applied_to(config))
        for data in (self.data, self.test_data):
            data.eval_batch_size = division.scoring_batch or data.eval_batch_size

    def _new_model(self) -> Forecaster:
        config = self.config
        if config.test_on and self.weights:
            return load_model(read_checkpoint(self.weights), config, self.test_data.channels)
        seed_everything(config.seed, verbose=False)
        model = config.make_model(self.data.channels)
        if self.weights:
            model.load_backbone(read_checkpoint(self.weights)["state_dict"])
        return model

    def _attempt(self, listeners: Sequence[Listener], resume: bool) -> Record:
        config, checkpoint, model = self.config, self.checkpoint, self.checkpoint.model
        if config.test_on and self.source:
            return _trained_as(score(config, self.trainer, model, self.test_data), self.source)
        checkpoint.listeners += listeners
        callbacks: list[Callback] = []
        if self.trainer.is_global_zero and config.trainer.get("enable_progress_bar") is not False:
            callbacks.append(ProgressBar(checkpoint))
        seed_everything(config.seed, verbose=False)
        divided = self.division.applied_to(config)
        with self.division.training():
            train(divided, model, self.data.without_test_rows(), checkpoint, callbacks, resume)
        record = score(config, self.trainer, model, self.test_data)
        diverged = divergence(config, self.data, checkpoint.progress.epochs, model.device)
        return replace(_with_training(record, checkpoint.progress, self.source), diverged=diverged)

    def _divided_further(self) -> Division:
        if self.checkpoint.model.training:
            division = self.division.with_less_for_training(self.config)
            remedy = f"each batch is now taken in {division.parts} parts"
            if division.offload:
                remedy = "the activations now wait in the host's memory, which is slow"
        else:
            division = self.division.with_half_of(self.test_data.scoring_batch_size())
            remedy = f"{division.scoring_batch} windows are now scored at a time"
        notice(f"Out of memory, so {remedy}.")
        return division


def _trained_as(record: Record, source: Record) -> Record:
    """Return a score on other data, with what the record of its weights says of their training."""
    kept = ("epochs", "best_epoch", "val_mse", "learning_rate", "diverged", "pretraining")
    return replace(record, **{name: getattr(source, name) for name in kept})


def _with_training(record: Record, progress: Progress, source: Record | None) -> Record:
    progress.go_on_with(record.hardware)  # the test alone may have been left to do
    rows = progress.epochs
    steps = [row["seconds_per_step"] for row in rows[progress.moved_after :]]
    summary = ("run_id", "data", "epochs", "val_mse", "seconds")
    return replace(
        record,
        epochs=len(rows),
        best_epoch=progress.best_epoch,
        val_mse=progress.best_mse if math.isfinite(progress.best_mse) else None,
        learning_rate=progress.learning_rate,
        seconds=record.seconds + progress.solving_seconds + sum(row["seconds"] for row in rows),
        seconds_per_step=median(steps) if steps else None,
        moved_after=progress.moved_after,
        pretraining={name: getattr(source, name) for name in summary} if source else None,
    )
