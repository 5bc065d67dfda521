"""A user's loss, which `--loss FILE.py:NAME` names."""

import inspect
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from torch import Tensor, nn

from tsbench.config.code import Identity, identify
from tsbench.config.model_files import keeping_packages
from tsbench.config.own_models import module_of
from tsbench.errors import TsbenchError
from tsbench.training.losses import LossFunction


@dataclass(frozen=True)
class OwnLoss:
    """A function of (forecast, target), or a class whose instances are such functions."""

    name: str
    value: Any
    identity: Identity

    def make(self) -> LossFunction:
        """Return the function for one model."""
        loss = self.value
        if isinstance(loss, type):
            self._require_arguments(loss, 0, "be built without arguments")
            loss = loss()
        if not isinstance(loss, nn.Module):
            self._require_arguments(loss, 2, "take (forecast, target)")
            return loss  # type: ignore[no-any-return]
        self._require_arguments(loss.forward, 2, "take (forecast, target)")
        if any(weight.requires_grad for weight in loss.parameters()):
            raise TsbenchError(
                f"The loss {self.name} has weights, which would not be trained. Put them in the "
                "model, and give that a training_loss method."
            )
        return partial(_on_device, loss)  # as a module, it would become a part of the model

    def _require_arguments(self, function: Any, count: int, need: str) -> None:
        try:
            inspect.signature(function).bind(*[None] * count)
        except TypeError as error:
            raise TsbenchError(
                f"The loss {self.name} must {need} ({error}). Wrap it in a function that takes "
                "(forecast, target), and name that."
            ) from error


def find_own_loss(file: Path, name: str) -> OwnLoss:
    """Import the file, and return its loss of that name."""
    if not file.is_file():
        raise TsbenchError(f"There is no file {file}. Check the path in --loss.")
    with keeping_packages():
        return _of_module(module_of(file), name)


@lru_cache(maxsize=16)
def _of_module(module: ModuleType, name: str) -> OwnLoss:
    if not callable(value := getattr(module, name, None)):
        raise TsbenchError(
            f"{module.__file__} has no function {name}. Check the name after the colon in --loss."
        )
    # Code is identified by class. This one ties the loss to its file, even if a library made it.
    holder = type(name, (), {"__module__": module.__name__, "loss": value})
    return OwnLoss(name, value, identify(holder))


def _on_device(loss: nn.Module, forecast: Tensor, target: Tensor) -> Tensor:
    value: Tensor = loss.to(forecast.device)(forecast, target)
    return value
