"""Cheaper forms of the bookkeeping that Lightning does around every hook.

Two of them go by private names. If Lightning changes those, it only does its own work again.
"""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

from lightning import LightningModule
from lightning.pytorch.core.hooks import DataHooks
from lightning.pytorch.profilers import PassThroughProfiler

Function = TypeVar("Function", bound=Callable[..., Any])

_NOTHING = nullcontext()


class LeanModule(LightningModule):
    """A LightningModule whose hooks cost less to call."""

    def __setattr__(self, name: str, value: Any) -> None:
        # Lightning notes each hook's name here, and PyTorch would test it for being a weight.
        if name == "_current_fx_name":
            self.__dict__[name] = value
        else:
            super().__setattr__(name, value)

    def _call_batch_hook(self, hook_name: str, *args: Any) -> Any:
        # The hooks before and after a batch's transfer hand it back, unless they are overridden.
        if hook_name.startswith("on_") and not overrides(self, DataHooks, hook_name):
            data = getattr(self._trainer, "datamodule", None)
            if data is None or not overrides(data, DataHooks, hook_name):
                return args[0]
        return super()._call_batch_hook(hook_name, *args)


class NoProfiler(PassThroughProfiler):
    """Lightning's default profiler, without the generator that it makes around every hook."""

    def profile(self, action_name: str) -> Any:
        return _NOTHING


def overrides(owner: object, base: type, method: str) -> bool:
    """Return whether an object, or its class, has replaced a method of a base class."""
    return getattr(getattr(owner, method), "__func__", None) is not getattr(base, method)


def with_stored_signature(function: Function) -> Function:
    """Store a hook's signature, for Lightning would have it worked out anew in every step."""
    vars(function)["__signature__"] = inspect.signature(function)
    return function
