"""What training makes of a user's model and loss. No part of them may be dropped in silence."""

import inspect
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

import torch
from torch import Tensor, nn

from tsbench.config.schema import is_ours
from tsbench.data import Batch
from tsbench.models.adapters.tslib import TSLibModel
from tsbench.training import Forecaster, probes
from tsbench.training.losses import LOSSES, is_penalty

_OWN_TRAINING = ("training_loss", "training_step", "predict_and_target")
_OBJECTIVE = re.compile("loss|criterion|penalty|regulari[sz]|^training_step$", re.IGNORECASE)


def unused(model: Forecaster, batch: Batch) -> Iterator[str]:
    """Yield a sentence for each such thing. The model must have made a forecast already."""
    if isinstance(model, TSLibModel):
        yield from model.unused(batch)
    if _builds_on_our_loss(model) and not all(map(is_penalty, _further_outputs(model, batch))):
        yield (
            "Only the first output of its forward is a forecast, and only a single number "
            "after it is a penalty. Its other outputs count in no loss."
        )
    if not _overrides(model, *_OWN_TRAINING) and (names := _idle_objectives(model, batch)):
        yield (
            f"Training does not use its {', '.join(names)}, and minimises "
            f"{own_loss(model, batch) or f'the {model.loss.upper()}'} alone. For another loss, "
            "give --loss FILE.py:NAME, return (forecast, penalty), or add a method "
            "training_loss(batch)."
        )
    if model.loss != "mse" and _may_ignore_loss(model) and _ignores_loss_setting(model, batch):
        yield f"Its own training_loss does not use --model.loss {_short(model.loss)}."
    if _overrides(model, "test_step"):
        yield "Its test_step is not used, since tsbench scores every model's forward in one way."


def own_loss(model: Forecaster, batch: Batch) -> str | None:
    """Say what training minimises, if that is not just one of our losses."""
    if not model.stages():
        return None
    if _overrides(model, "training_loss", "training_step"):
        return "its own training_loss"
    loss = "its own training_loss" if _loss_method(model) else _short(model.loss)
    is_penalised = any(map(is_penalty, _further_outputs(model, batch)))
    if is_penalised and (scale := model._penalty_scale):
        return f"{loss} + {scale:g} × the penalty that forward returns"
    return None if loss in LOSSES else loss


def _short(loss: str) -> str:
    return PurePath(loss).name


def _further_outputs(model: Forecaster, batch: Batch) -> Sequence[Any]:
    """Return what follows the forecast in training, unless the model's own loss receives it."""
    if _loss_method(model) == "batch" or is_ours(type(model)) or model.task == "pretrain":
        return ()
    return model.train(bool(model.stages()))._forecast_and_others(batch.without_future())[1]


def _builds_on_our_loss(model: Forecaster) -> bool:
    """Return whether each training method that the user wrote, if any, calls `super()`."""
    methods = (vars(cls).get(name) for cls in _users_classes(model) for name in _OWN_TRAINING)
    return all("super" in own.__code__.co_names for own in methods if inspect.isfunction(own))


def _may_ignore_loss(model: Forecaster) -> bool:
    is_own = _loss_method(model) or _overrides(model, *_OWN_TRAINING) or model.loss not in LOSSES
    return bool(is_own and model.stages())


def _overrides(model: Forecaster, *methods: str) -> bool:
    return any(name in vars(cls) for cls in _users_classes(model) for name in methods)


def _users_classes(module: nn.Module) -> list[type]:
    libraries = ("torch.", "torchmetrics.", "lightning", "pytorch_lightning", "builtins")
    bases = type(module).__mro__
    return [cls for cls in bases if not (is_ours(cls) or cls.__module__.startswith(libraries))]


def _idle_objectives(model: Forecaster, batch: Batch) -> list[str]:
    """Name what looks like a loss, unless the model computes a loss or penalty, maybe with it."""
    if _loss_method(model) or any(map(is_penalty, _further_outputs(model, batch))):
        return []
    return list(dict.fromkeys(_objectives(model)))


def _loss_method(model: Forecaster) -> str | None:
    return model.loss_method if isinstance(model, TSLibModel) else None


def _objectives(model: Forecaster) -> Iterator[str]:
    """Yield the names of methods, layers and stored tensors that look like a loss."""
    for module in model.modules():
        if classes := _users_classes(module):
            members = {name: value for cls in classes for name, value in vars(cls).items()}
            for name, value in (members | vars(module) | dict(module.named_children())).items():
                if _OBJECTIVE.search(name) and (callable(value) or isinstance(value, Tensor)):
                    yield name


def _ignores_loss_setting(model: Forecaster, batch: Batch) -> bool:
    given, losses = model.loss, []
    for model.loss in ("mse", given):
        with probes.seeded(0):
            losses.append(model.training_loss(batch._replace(history=batch.history.clone())))
    return torch.equal(*losses)
