"""What a repository does that its settings in tsbench do not. All of it is found by trial."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import torch

from tsbench.config.config import Config
from tsbench.config.scripts.observations import DROPOUT_SEED, STEPS_PER_EPOCH, WINDOWS, Training
from tsbench.config.scripts.translation import drops_test_windows, is_loss_of, our_loss, schedule_of
from tsbench.data import Batch, SeriesDataModule
from tsbench.errors import TsbenchError
from tsbench.training import probes
from tsbench.training.losses import LOSSES


class Difference(NamedTuple):
    """A sentence for the user. Of those with the same topic, the first is shown."""

    topic: str
    text: str


def differences(training: Training, config: Config) -> Iterator[Difference]:
    """Yield the differences that one rehearsal shows."""
    step, at_step = training.step, training.places["step"]
    assert step
    name = config.model_args["loss"]
    loss = config.own_loss.make() if config.own_loss else LOSSES[name]
    if len(set(step.slopes)) > 1 or min(step.slopes, default=0) < 0:
        yield _at("its unequal weights on the penalties that forward returns", step.place)
    elif not _has_own_loss(config) and not is_loss_of(step, loss):
        ours = "the function in --loss" if config.own_loss else name.upper()
        yield Difference(
            "loss",
            f"its loss. On the same batch and weights, its loop's first loss is {step.loss:.5g}, "
            f"and {ours}, which is used here, gives {our_loss(step, loss):.5g}. Look at "
            f"{step.place}, and import again with --loss FILE.py:NAME",
        )
    if schedule_of(training) is None:
        yield _at("its learning rate, which moves within an epoch and is constant here", at_step)
    if any(len(rates) != STEPS_PER_EPOCH for rates in training.rates):
        yield _at("its number of optimiser steps, which is not one for each batch", at_step)
    if any(group != training.groups[0] for group in training.groups):
        yield _at("its other optimiser settings for some of the weights", at_step)
    if not training.loaders["train"].shuffles:
        yield _at("its fixed order of training windows", training.loaders["train"].place)
    test = training.loaders.get("test")
    if (
        test
        and test.drops_last
        and test.windows % test.batch_size
        and not drops_test_windows(training)
    ):
        yield _at(f"its dropping of a last test batch of under {test.batch_size}", test.place)
    if test and not training.score_is_printed:
        yield _at("its score, which is not the MSE of the scaled series", training.places["test"])
    if training.flags.get("use_amp"):
        yield Difference("amp", "--use_amp. On a GPU, add --config fp16")


def deeper_differences(
    training: Training, worsening: Training, config: Config
) -> Iterator[Difference]:
    """Yield the differences in stopping, in the windows and in the model's first step."""
    epochs, patience = len(training.rates), training.flags.get("patience")
    runs_on = patience and patience < epochs - 1 and len(worsening.rates) == epochs
    if epochs > 1 and (worsening.restored != 1 or runs_on):
        tested = worsening.restored or len(worsening.rates)
        yield Difference(
            "stopping",
            "its choice of an epoch. While the validation MSE only rose, its loop ran "
            f"{len(worsening.rates)} epochs and tested the weights of epoch {tested}. tsbench "
            "keeps the best validation MSE. Look at "
            f"{worsening.places.get('validation', worsening.places['train'])}",
        )
    data = _data_on_series(training, config)
    for split in ("train", "validation", "test"):
        ours, theirs = data.indices(split), training.loaders.get(split)
        row = int(ours[0]) - data.lookback
        # The series may be shorter than the real one, and a border then rounds differently.
        if theirs and max(abs(theirs.row - row), abs(theirs.windows - len(ours))) > 1:
            yield Difference(
                "splits",
                f"its splits. In a series of {training.series.rows:,} rows, it takes "
                f"{theirs.windows:,} {split} windows from row {theirs.row:,}, and tsbench "
                f"{len(ours):,} from row {row:,}. Look at {theirs.place}",
            )
            if split == "train":  # so its first batch is another one
                return
            break
    yield from _in_first_step(worsening, config, data.batch(data.indices("train")[WINDOWS]))


def _data_on_series(training: Training, config: Config) -> SeriesDataModule:
    data: Any = config.make_data()
    frame = training.series.frame()
    is_dated = data.source.path.endswith(".csv")
    data.read = lambda: frame if is_dated else frame.reset_index(drop=True)
    data.setup()
    return data  # type: ignore[no-any-return]


def _in_first_step(training: Training, config: Config, batch: Batch) -> Iterator[Difference]:
    step = training.step
    assert step and training.weights is not None
    if not (_close(batch.history, step.history) and _close(batch.future, step.future)):
        yield _at("its scaling or other change of the windows", training.loaders["train"].place)
        return
    with probes.seeded(config.seed):
        model: Any = config.make_model(batch.history.shape[-1])
    try:
        model.network.load_state_dict(training.weights)
    except RuntimeError as error:
        raise TsbenchError("tsbench builds its model with other weights than it does") from error
    with torch.no_grad():
        with probes.seeded(DROPOUT_SEED):
            forecast, *_ = model.train().predict_and_target(batch)
        with probes.seeded(DROPOUT_SEED):
            loss = float(model.training_loss(batch))
        model.check(batch)
    if not _close(forecast, step.forecast):
        yield _at(
            "its way of calling the model, whose forecast differs on the same batch and weights",
            training.places["forward"],
        )
    elif _has_own_loss(config) and not math.isclose(loss, step.loss, rel_tol=1e-3):
        yield _at("its loss, since tsbench calls the model's training_loss", step.place)


def _has_own_loss(config: Config) -> bool:
    return hasattr(vars(config.model)["wrapped"], "training_loss")


def _close(ours: torch.Tensor, theirs: torch.Tensor) -> bool:
    return ours.shape == theirs.shape and torch.allclose(ours, theirs.float(), 1e-3, 1e-3)


def _at(what: str, place: str) -> Difference:
    return Difference(what, f"{what}. Look at {place}")
