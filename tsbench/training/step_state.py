"""The tensors that a training step changes, and whether two steps changed them alike."""

from collections import defaultdict

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

State = dict[tuple[str, torch.dtype], list[Tensor]]

# A share of the step's own length. A GPU adds gradients up in no fixed order, and Adam magnifies
# that noise in the weights whose true gradient is zero.
_STEP_TOLERANCE = 0.05


def state_of(model: nn.Module, optimizer: Optimizer) -> State:
    """Return all that a step changes, by kind."""
    named = [("weights", w) for group in optimizer.param_groups for w in group["params"]]
    named += [("buffers", buffer) for buffer in model.buffers()]
    for values in optimizer.state.values():
        named += [(f"optimiser's {name}", tensor) for name, tensor in values.items()]
    state: State = defaultdict(list)
    for name, tensor in named:
        state[name, tensor.dtype].append(tensor.detach())
    return state


def difference(start: State, replayed: State, plain: State) -> str | None:
    """Return the kind of tensor in which a replay strayed from the plain step, if any."""
    for (name, dtype), tensors in plain.items():
        others = replayed.get((name, dtype), [])
        if [tensor.shape for tensor in tensors] != [other.shape for other in others]:
            return name
        allowed = _STEP_TOLERANCE * _distance(tensors, start[name, dtype])
        if dtype.is_floating_point or dtype.is_complex:  # a tiny step is mostly rounding
            allowed += torch.finfo(dtype).eps * _length(tensors)
        if _distance(tensors, others) > allowed:
            return name
    return None


def _distance(first: list[Tensor], second: list[Tensor]) -> float:
    pairs = zip(map(_finite, first), map(_finite, second), strict=True)
    return float(nn.utils.get_total_norm([a - b for a, b in pairs]))


def _length(tensors: list[Tensor]) -> float:
    return float(nn.utils.get_total_norm(list(map(_finite, tensors))))


def _finite(tensor: Tensor) -> Tensor:
    """Return it in a type that has a norm, and without the infinities that a mask may hold."""
    return tensor.to(torch.promote_types(tensor.dtype, torch.float32)).nan_to_num(0, 0, 0)


def copied(state: State) -> State:
    """Return the values that the tensors have now."""
    return {kind: [tensor.clone() for tensor in tensors] for kind, tensors in state.items()}
