"""From what a rehearsal saw to tsbench's settings."""

import inspect
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from tsbench.config.scripts.observations import STEPS_PER_EPOCH, FirstStep, Training
from tsbench.config.settings import Settings
from tsbench.errors import TsbenchError
from tsbench.models.adapters.tslib import OF_THE_MARKS, OWN_SETTINGS
from tsbench.models.adapters.tslib_configs import CHANNEL_FIELDS
from tsbench.training.losses import LOSSES, LossFunction
from tsbench.training.optimisation import Schedule

_FROM_THE_RUN = {"seq_len", "pred_len", "features", "batch_size", "model", "device", "use_amp"}
_OF_SPEED = ("params", "lr", "foreach", "fused", "capturable", "differentiable")


def settings_of(training: Training, patience: int | None, repository: Path) -> Settings:
    """Return the flags of the same run in tsbench, but for its model, dataset, horizon and seed."""
    assert training.step
    loader = training.loaders["train"]
    schedule = schedule_of(training) or {"schedule": "constant"}
    settings = {
        "data.lookback": training.step.history.shape[1],
        **_mode(training),
        "data.batch_size": loader.batch_size,
        "data.drop_last": loader.drops_last,
        "trainer.max_epochs": len(training.rates),
        "model.patience": patience,
        "model.learning_rate": training.learning_rate,
        **{f"model.{name}": value for name, value in schedule.items()},
        "model.optimizer": training.optimizer.lower(),
        "model.optimizer_args": _optimizer_args(training, schedule["schedule"]),
        "model.loss": loss_of(training.step) or "mse",
    }
    if training.step.slopes:
        settings["model.penalty_scale"] = _rounded(max(0, training.step.slopes[0]))
    if training.clipping:
        kind, limit = training.clipping
        settings |= {"trainer.gradient_clip_val": limit, "trainer.gradient_clip_algorithm": kind}
    return settings | {f"model.{name}": value for name, value in _fields(training, repository)}


def _mode(training: Training) -> Settings:
    mode = {"S": "univariate", "MS": "many_to_one"}.get(training.flags.get("features", "M"))
    target = training.series.target
    is_named = mode and target != "OT"  # which is the last column, and so the default
    return {"data.mode": mode or "multivariate", "data.target": target if is_named else None}


def _fields(training: Training, repository: Path) -> Iterator[tuple[str, Any]]:
    assert training.step
    of_marks = {
        k: v for k, v in training.flags.items() if k in OF_THE_MARKS and training.takes_marks
    }
    for name, value in (of_marks | training.fields).items():
        if name in CHANNEL_FIELDS and value == training.step.history.shape[-1]:
            continue
        if name not in _FROM_THE_RUN and name not in OWN_SETTINGS:
            # The script ran in the repository, and tsbench may run anywhere.
            is_path = isinstance(value, str) and ("/" in value or "." in value)
            yield (
                name,
                str(repository / value) if is_path and (repository / value).exists() else value,
            )


def _optimizer_args(training: Training, schedule: str) -> Settings:
    optimizer = getattr(torch.optim, training.optimizer, torch.optim.Adam)
    usual = {k: one.default for k, one in inspect.signature(optimizer).parameters.items()}
    moving = ("betas", "momentum") if schedule == "one_cycle" else ()
    return {
        name: value
        for name, value in training.groups[0].items()
        if name in usual
        and name not in (*_OF_SPEED, *moving)
        and (tuple(value) if isinstance(value, list) else value) != usual[name]
    }


def loss_of(step: FirstStep) -> str | None:
    """Return the name of the built-in loss that gives the step's loss, if there is one."""
    return next((name for name, loss in LOSSES.items() if is_loss_of(step, loss)), None)


def our_loss(step: FirstStep, loss: LossFunction) -> float:
    """Return what tsbench would minimise, given the step's forecast and penalties."""
    value = float(loss(step.forecast, step.future))
    return value + sum(max(0, step.slopes[0]) * penalty for penalty in step.penalties)


def is_loss_of(step: FirstStep, loss: LossFunction) -> bool:
    """Return whether a function, with the penalties, gives the step's loss."""
    return math.isclose(our_loss(step, loss), step.loss, rel_tol=1e-5)


def schedule_of(training: Training) -> Settings | None:
    """Return the settings under which every step has the rate that it had, if there are any."""
    if training.learning_rate <= 0:
        raise TsbenchError("its learning rate is 0")
    epochs = [np.array(rates) / training.learning_rate for rates in training.rates if rates]
    factors, seen = [float(epoch[0]) for epoch in epochs], np.concatenate(epochs)
    for candidate in _named_schedules(factors, training.flags.get("pct_start", 0.3)):
        ours = _factors(candidate, len(epochs))
        if len(ours) == len(seen) and np.allclose(ours, seen, rtol=1e-4, atol=0):
            return candidate
    if any(np.ptp(epoch) for epoch in epochs):
        return None
    while len(factors) > 1 and factors[-1] == factors[-2]:
        factors.pop()
    return {"schedule": "constant", "rate_factors": [_rounded(factor, 4) for factor in factors]}


def _named_schedules(factors: list[float], rise: float) -> Iterator[Settings]:
    first = {} if math.isclose(factors[0], 1) else {"first_epoch_scale": _rounded(factors[0])}
    yield {"schedule": "constant"} | first
    falling = [epoch for epoch, factor in enumerate(factors) if epoch and factor < 1]
    if falling:
        rate = _rounded(factors[falling[0]])
        yield {"schedule": "decay", "decay_rate": rate, "decay_after": falling[0]} | first
    yield {"schedule": "cosine"} | first
    yield {"schedule": "one_cycle", "rise": rise if 0 < rise < 1 else 0.3}


def _factors(settings: Settings, epochs: int) -> list[float]:
    """Return the factor of each step under one of our schedules, as training would apply it."""
    options = {name: value for name, value in settings.items() if name != "schedule"}
    optimizer = torch.optim.SGD([torch.zeros(1, requires_grad=True)], lr=1.0)
    schedule = Schedule(settings["schedule"], **options)
    attached = schedule.attach(optimizer, epochs, epochs * STEPS_PER_EPOCH)
    factors = []
    for step in range(1, epochs * STEPS_PER_EPOCH + 1):
        factors.append(optimizer.param_groups[0]["lr"])
        optimizer.step()
        if attached["interval"] == "step" or step % STEPS_PER_EPOCH == 0:
            attached["scheduler"].step()
    return factors


def patience_of(training: Training, improving: Training, worsening: Training | None) -> int | None:
    """Return a training's patience. The other two are one command's pair of rehearsals."""
    flag = training.flags.get("patience") or None
    if worsening and 1 < len(worsening.rates) < len(improving.rates):
        measured = len(worsening.rates) - 1
        return flag if measured == improving.flags.get("patience") else measured
    return flag


def drops_test_windows(training: Training) -> bool:
    """Return whether the test leaves out a last batch that is shorter than a training batch."""
    test = training.loaders.get("test")
    return bool(
        test and test.drops_last and test.batch_size == training.loaders["train"].batch_size
    )


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")
