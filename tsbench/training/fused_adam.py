"""A short way to the kernel of PyTorch's fused Adam.

For a small model, the checks and wrappers of `Adam.step` take longer than that kernel.
"""

from collections.abc import Callable
from importlib import import_module
from types import MethodType

import torch
from torch import Tensor
from torch.optim import Adam, Optimizer

Closure = Callable[[], Tensor]

_MODULE = vars(import_module("torch.optim.optimizer"))


def shorten_step(optimizer: Adam) -> None:
    """Let a fused Adam or AdamW call its kernel directly, if one call serves all its weights."""
    weights = optimizer.param_groups[0]["params"]
    if not optimizer.defaults["fused"] or len({(w.device, w.dtype) for w in weights}) > 1:
        return
    # Given the number 1, a CPU would make a tensor of it for each weight in each step.
    one = weights[0].new_ones((), dtype=torch.float32)

    def step(self: Adam, closure: Closure | None = None) -> Tensor | None:
        return _step(self, closure, one)

    optimizer.step = MethodType(step, optimizer)  # type: ignore[method-assign]


def _step(optimizer: Adam, closure: Closure | None, one: Tensor) -> Tensor | None:
    full_step: Callable[..., Tensor | None] = type(optimizer).step
    if not _is_ordinary(optimizer):
        return full_step(optimizer, closure)
    with torch.enable_grad():
        loss = closure() if closure else None
    (group,) = optimizer.param_groups
    weights = [weight for weight in group["params"] if weight.grad is not None]
    states = [optimizer.state[weight] for weight in weights]
    if not (states and all(states)):  # PyTorch makes a weight's state in its first step
        full_step(optimizer)
        return loss
    steps = [state["step"] for state in states]
    kernel = torch._fused_adamw_ if group["decoupled_weight_decay"] else torch._fused_adam_
    with torch.no_grad():
        torch._foreach_add_(steps, [one] * len(steps))
        kernel(
            weights,
            [weight.grad for weight in weights],
            [state["exp_avg"] for state in states],
            [state["exp_avg_sq"] for state in states],
            [state["max_exp_avg_sq"] for state in states] if group["amsgrad"] else [],
            steps,
            lr=group["lr"],
            beta1=group["betas"][0],
            beta2=group["betas"][1],
            weight_decay=group["weight_decay"],
            eps=group["eps"],
            amsgrad=group["amsgrad"],
            maximize=group["maximize"],
        )
    return loss


def _is_ordinary(optimizer: Adam) -> bool:
    """Return whether it has one fused group, no loss scale to undo and no hooks to call."""
    groups, is_scaled = optimizer.param_groups, "found_inf" in vars(optimizer)
    return len(groups) == 1 and groups[0]["fused"] and not is_scaled and not has_hooks(optimizer)


def has_hooks(optimizer: Optimizer) -> bool:
    """Return whether anything is registered to run before or after an optimiser's step."""
    # Should PyTorch keep its hooks elsewhere one day, we assume that there are some.
    return bool(
        getattr(optimizer, "_optimizer_step_pre_hooks", True)
        or getattr(optimizer, "_optimizer_step_post_hooks", True)
        or _MODULE.get("_global_optimizer_pre_hooks", True)
        or _MODULE.get("_global_optimizer_post_hooks", True)
    )
