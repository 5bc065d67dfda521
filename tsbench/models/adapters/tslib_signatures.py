"""What a published model's constructor and `forward` ask for, told from their arguments."""

import inspect
from typing import Any, Literal, NamedTuple

from torch import nn

Role = Literal["history", "marks", "decoder", "decoder_marks", "cycle", "training"]

_SIZES = {"seq_len", "pred_len", "lookback", "horizon"}
_MODES = {"is_training", "is_train", "training", "train"}
_FOUR: tuple[Role, ...] = ("history", "marks", "decoder", "decoder_marks")


class Fixed(NamedTuple):
    """An argument that tsbench has nothing for, such as a mask. It gets its default, or None."""

    value: Any


def constructor_arguments(cls: type) -> dict[str, bool]:
    """Return the named arguments of a network's constructor, and whether each is required."""
    if not issubclass(cls, nn.Module) or cls.__module__.startswith("torch."):
        return {}
    _, *arguments = inspect.signature(cls.__init__).parameters.values()
    named = [a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    return {argument.name: argument.default is argument.empty for argument in named}


def takes_configs(cls: type) -> bool:
    """Return whether a class is a network whose constructor needs one argument, the `configs`."""
    arguments = constructor_arguments(cls)
    first, *others = [*arguments] or [""]
    is_a_number = first in {*_SIZES, "c_in", "enc_in", "channels"}
    return bool(first) and not is_a_number and not any(arguments[name] for name in others)


def takes_sizes(cls: type) -> bool:
    """Return whether a class is a network that is built from `seq_len` and the like, by name."""
    return not takes_configs(cls) and bool(_SIZES & constructor_arguments(cls).keys())


def roles_of(network: nn.Module) -> list[Role | Fixed]:
    """Return what to pass to `forward`, in order."""
    every = inspect.signature(network.forward).parameters.values()
    arguments = [a for a in every if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    roles: dict[str, Role] = {}
    tensors = []
    for place, argument in enumerate(arguments):
        if argument.name in _MODES:  # what follows it is an option, or the true future
            roles[argument.name] = "training"
            break
        if (
            "cycle" in argument.name
            and place
            and (place == 1 or argument.default is argument.empty)
        ):
            roles[argument.name] = "cycle"
        else:
            tensors.append(argument.name)
    if not roles and any(a.kind is a.VAR_POSITIONAL for a in every):
        return list(_FOUR)
    if len(tensors) < 4:
        has_marks = len(tensors) > 1 and "mask" not in tensors[1]
        has_marks = has_marks and ("cycle" not in roles.values() or "mark" in tensors[1])
        tensors = tensors[: 1 + has_marks]
    roles |= zip(tensors, _FOUR, strict=False)
    while arguments[-1].name not in roles and arguments[-1].default is not arguments[-1].empty:
        arguments.pop()
    return [
        roles.get(a.name) or Fixed(None if a.default is a.empty else a.default) for a in arguments
    ]
