"""What a model holds at one moment, so that it can be made to forget what it saw afterwards."""

import inspect
import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from tsbench.errors import is_users_file


class Snapshot:
    """The tensors, arrays and containers that a model can reach, and the names that hold them.

    It follows modules and the user's own objects, with their class attributes and the global
    variables that their methods name. A copy of the model would miss those last two.
    """

    def __init__(self, *holders: object) -> None:
        self._seen: set[int] = set()
        self._steps: list[Callable[[], object]] = []
        self._add(holders)

    def restore(self) -> None:
        """Put every value back, in place."""
        for step in self._steps:
            step()

    def _add(self, value: Any) -> None:
        if id(value) in self._seen:
            return
        self._seen.add(id(value))
        for part in self._keep(value):
            self._add(part)

    def _keep(self, value: Any) -> Iterator[Any]:
        """Note how to restore a value, and yield the values within it."""
        if isinstance(value, Tensor) and value.layout == torch.strided:
            self._steps.append(partial(_reset_tensor, value, value.detach().clone()))
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            self._steps.append(partial(np.copyto, value, value.copy()))
        elif isinstance(value, dict):
            self._steps += [value.clear, partial(value.update, dict(value))]
            yield from list(value.values())
        elif isinstance(value, list | deque):
            self._steps += [value.clear, partial(value.extend, list(value))]
            yield from value
        elif isinstance(value, tuple):
            yield from value
        elif isinstance(value, type):
            yield from self._keep_class(value) if _is_users(value) else ()
        elif isinstance(value, nn.Module | SimpleNamespace) or _is_users(type(value)):
            yield getattr(value, "__dict__", None)
            yield from type(value).__mro__

    def _keep_class(self, cls: type) -> Iterator[Any]:
        for name, member in vars(cls).items():
            if inspect.isfunction(member):
                for named in member.__globals__.keys() & member.__code__.co_names:
                    found = member.__globals__[named]
                    self._steps.append(partial(member.__globals__.update, {named: found}))
                    yield found
            elif not name.startswith(("__", "_abc")):
                self._steps.append(partial(_reset_attribute, cls, name, member))
                yield member


def _reset_tensor(tensor: Tensor, values: Tensor) -> None:
    # Only if it has changed, since some cannot be written to, such as an expanded one.
    if tensor.shape == values.shape and not ((tensor == values) | values.isnan()).all():
        tensor.detach().copy_(values)


def _reset_attribute(cls: type, name: str, value: Any) -> None:
    if vars(cls).get(name) is not value:
        setattr(cls, name, value)


def _is_users(cls: type) -> bool:
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    if file is None:  # a notebook's class, one of a file that was unloaded, or a built-in one
        return cls.__module__ not in sys.stdlib_module_names
    return is_users_file(file)
