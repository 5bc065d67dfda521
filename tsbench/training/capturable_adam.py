"""Adam in a form that a CUDA graph can hold while its schedule moves."""

from typing import Any

import torch
from torch import Tensor
from torch.optim import Adam, AdamW, Optimizer

from tsbench.training.capture import CaptureError
from tsbench.training.fused_adam import has_hooks

Group = dict[str, Any]


class CapturableAdam:
    """A twin of an Adam that shares its weights and state, but keeps its rate on the device.

    Schedulers, loggers and checkpoints go on seeing the original, with its plain numbers.

    Attributes:
        twin: The optimiser whose step is to be captured.
    """

    def __init__(self, original: Optimizer) -> None:
        self.original = original
        # Each group says for itself whether its weight decay is AdamW's.
        self.twin = Adam([_capturable(group) for group in original.param_groups])
        self.twin.state = original.state
        self._fixed = list(map(_fixed_settings, original.param_groups))
        self._filled: dict[Tensor, float] = {}
        for weight, state in original.state.items():
            state["step"] = state["step"].to(weight.device)

    def refill(self) -> None:
        """Bring the twin up to the original's schedule, without waiting for the device."""
        groups = self.original.param_groups
        if list(map(_fixed_settings, groups)) != self._fixed:
            raise CaptureError("a setting of the optimiser has changed")
        for group, twin in zip(groups, self.twin.param_groups, strict=True):
            for held, value in ((twin["lr"], group["lr"]), (twin["betas"][0], group["betas"][0])):
                if isinstance(held, Tensor) and self._filled.get(held) != value:
                    held.fill_(value)
                    self._filled[held] = float(value)

    def release(self) -> None:
        """Put the step counts back where the original wants them."""
        for group in self.original.param_groups:
            if not (group["fused"] or group["capturable"]):
                for state in filter(None, map(self.original.state.get, group["params"])):
                    state["step"] = state["step"].cpu()


def why_not_capturable(optimizer: Optimizer) -> str | None:
    """Return why a twin could not stand in for an optimiser, or None."""
    if type(optimizer) not in (Adam, AdamW):
        return f"the optimiser is {type(optimizer).__name__}, not Adam or AdamW"
    return "the optimiser has hooks that must run in each step" if has_hooks(optimizer) else None


def _cycles_beta(group: Group) -> bool:
    return "max_momentum" in group  # which the one-cycle schedule puts there


def _capturable(group: Group) -> Group:
    weights, (first, second) = group["params"], group["betas"]
    rate = weights[0].new_zeros((), dtype=torch.float32)  # the fused kernel takes no other type
    if _cycles_beta(group):
        first = weights[0].new_zeros((), dtype=torch.float32)
    # The fused and the foreach forms would read a tensor for beta back to the host.
    fused = not _cycles_beta(group) and all(weight.is_floating_point() for weight in weights)
    form = {"capturable": True, "fused": fused, "foreach": False}
    return group | form | {"lr": rate, "betas": (first, second)}


def _fixed_settings(group: Group) -> Group:
    """Return what a graph holds as constants."""
    betas = group["betas"][1:] if _cycles_beta(group) else group["betas"]
    return group | {"params": len(group["params"]), "lr": None, "betas": tuple(betas)}
