"""What a user's model brings that tsbench will not use. None of it may be dropped in silence."""

import re
from collections.abc import Iterator

import torch
from torch import Tensor, nn

from tsbench.config.schema import is_ours
from tsbench.data import Batch
from tsbench.models.adapters.tslib import TSLibModel
from tsbench.training import Forecaster, probes

_OBJECTIVE = re.compile("loss|criterion|penalty|regulari[sz]|^training_step$", re.IGNORECASE)


def unused(model: Forecaster, batch: Batch) -> Iterator[str]:
    """Yield a sentence for each such thing. The model must have made a forecast already."""
    if isinstance(model, TSLibModel):
        yield from model.unused(batch)
    if not _overrides(model, "training_loss", "training_step", "predict_and_target"):
        if names := list(dict.fromkeys(_objectives(model))):
            yield (
                f"Training does not use its {', '.join(names)}, and minimises the "
                f"{model.loss.upper()} alone. For another loss, extend tsbench.Forecaster and "
                "override training_loss."
            )
    elif model.loss != "mse" and model.stages() and _ignores_loss_setting(model, batch):
        yield f"Its own training_loss does not use --model.loss {model.loss}."
    if _overrides(model, "test_step"):
        yield "Its test_step is not used, since tsbench scores every model's forward in one way."


def _overrides(model: Forecaster, *methods: str) -> bool:
    return any(name in vars(cls) for cls in _users_classes(model) for name in methods)


def _users_classes(module: nn.Module) -> list[type]:
    libraries = ("torch.", "torchmetrics.", "lightning", "pytorch_lightning", "builtins")
    bases = type(module).__mro__
    return [cls for cls in bases if not (is_ours(cls) or cls.__module__.startswith(libraries))]


def _objectives(model: Forecaster) -> Iterator[str]:
    """The names of methods, layers and stored tensors that look like a loss."""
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
