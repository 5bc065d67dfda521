"""Lets published code run on today's libraries, and on a machine without CUDA."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch.overrides import TorchFunctionMode

_OLD_NUMPY_NAMES = {
    **{"Inf": np.inf, "infty": np.inf, "PINF": np.inf, "NINF": -np.inf, "NaN": np.nan},
    **{"float": float, "float_": np.float64, "int": int},
}


def restore_numpy_names() -> None:
    """Give NumPy back the names that it has dropped, such as `np.Inf`."""
    for name, value in _OLD_NUMPY_NAMES.items():
        vars(np).setdefault(name, value)


def needed_cuda(error: Exception) -> bool:
    """Return whether an error came from a tensor that was sent to a CUDA device."""
    return any(word in str(error).lower() for word in ("cuda", "nvidia"))


class CudaMeans(TorchFunctionMode):
    """While it is entered, a tensor that code sends to CUDA goes to `device` instead."""

    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self.device = device

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Any,
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        kwargs = dict(kwargs or {})
        if func is torch.Tensor.cuda:
            return args[0].to(self.device)
        if func is torch.Tensor.to:
            args = [self._replaced(argument) for argument in args]
        if "device" in kwargs:
            kwargs["device"] = self._replaced(kwargs["device"])
        return func(*args, **kwargs)

    def _replaced(self, value: Any) -> Any:
        is_cuda = isinstance(value, str | torch.device) and str(value).startswith("cuda")
        return self.device if is_cuda else value
