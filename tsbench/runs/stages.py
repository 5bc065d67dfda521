"""Training a model through its stages, from wherever an earlier attempt stopped."""

import copy
import math
import time

from lightning import Callback

from tsbench.config.config import Config
from tsbench.console import notice
from tsbench.data import WindowDataModule
from tsbench.runs.best_checkpoint import BestCheckpoint
from tsbench.runs.checkpoint import read_checkpoint
from tsbench.runs.trainers import explained, make_trainer
from tsbench.training import Forecaster, range_test


def train(
    config: Config,
    model: Forecaster,
    data: WindowDataModule,
    checkpoint: BestCheckpoint,
    callbacks: list[Callback],
    resume: bool = True,
) -> None:
    """Leave the model with its best weights."""
    stages = model.stages()
    solves_last = not stages or stages[-1].then_solve
    if not solves_last:
        _solve(model, data, checkpoint)
    if stages:
        _train_stages(config, model, data, checkpoint, callbacks, resume)
    if solves_last:
        _solve(model, data, checkpoint)
        checkpoint.progress.best_mse = _validation_mse(config, model, data)


def _solve(model: Forecaster, data: WindowDataModule, checkpoint: BestCheckpoint) -> None:
    started = time.perf_counter()
    model.solve(data)
    checkpoint.progress.solving_seconds = time.perf_counter() - started


def _validation_mse(config: Config, model: Forecaster, data: WindowDataModule) -> float:
    """Validate a forecast that no epoch has, so that it can be compared with others there."""
    if config.trainer.get("limit_val_batches") == 0:
        return math.inf
    trainer = make_trainer(config, limit_val_batches=1.0)
    with explained(trainer):
        trainer.validate(model, datamodule=data, verbose=False)
    return model.scores.means()["mse"]


def _train_stages(
    config: Config,
    model: Forecaster,
    data: WindowDataModule,
    checkpoint: BestCheckpoint,
    callbacks: list[Callback],
    resume: bool,
) -> None:
    saved = (
        read_checkpoint(checkpoint.folder.last)
        if resume and checkpoint.folder.last.exists()
        else {}
    )
    if "callbacks" in saved:
        # Lightning converts a model after it has loaded the weights, which would round doubles.
        make_trainer(config).precision_plugin.convert_module(model)
        model.load_state_dict(saved["state_dict"])
        checkpoint.load_state_dict(saved["callbacks"][checkpoint.state_key])
        notice(f"Continuing after epoch {len(checkpoint.progress.epochs)}.")
    else:
        checkpoint.progress.learning_rate = _learning_rate(config, model, data)
    model.learning_rate = checkpoint.progress.learning_rate

    for number, stage in enumerate(model.stages()):
        if number < checkpoint.progress.stage:
            continue
        resuming = number == checkpoint.progress.stage
        if not resuming:
            checkpoint.begin_stage(number, keep_best=stage.must_improve)
        if not checkpoint.progress.stopped:
            length = {"max_epochs": stage.epochs} if stage.epochs else {}
            trainer = make_trainer(config, [checkpoint, *callbacks], checkpoint.writer, **length)
            last = checkpoint.folder.last if resuming else None
            with model.train().in_stage(stage), explained(trainer):
                trainer.fit(model, datamodule=data, ckpt_path=last)
        if checkpoint.progress.best_weights:
            model.load_state_dict(checkpoint.progress.best_weights)


def _learning_rate(config: Config, model: Forecaster, data: WindowDataModule) -> float:
    if model.learning_rate is not None:
        return model.learning_rate
    trial, test = copy.deepcopy(model), range_test.RangeTest()
    trial.learning_rate, trial.schedule = range_test.rate_at(0), range_test.SCHEDULE
    trial.cuda_graph = False  # it reads every loss back, so a graph would gain it little
    limits = {"max_steps": range_test.STEPS, "max_epochs": -1, "limit_val_batches": 0}
    trainer = make_trainer(config, [test], None, **limits)
    notice("Searching for a learning rate.")
    with explained(trainer):
        trainer.fit(trial, datamodule=data)
    notice(f"The range test chose a learning rate of {test.suggestion:.2e}.")
    return test.suggestion
