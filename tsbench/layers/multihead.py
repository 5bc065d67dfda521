"""The weights of PyTorch's own attention module, which users' models often have."""

import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from torch import Tensor, nn


@contextmanager
def recording_multihead(model: nn.Module, maps: dict[str, list[Tensor]]) -> Iterator[None]:
    """Add the weights of each `nn.MultiheadAttention` in `model` to `maps`, one tensor per call."""
    with ExitStack() as hooks:
        for name, module in model.named_modules():
            if isinstance(module, nn.MultiheadAttention):
                record = partial(_record, maps.setdefault(name, []))
                hooks.enter_context(module.register_forward_hook(record, with_kwargs=True))
        yield


def _record(maps: list[Tensor], module: nn.Module, args: Any, kwargs: Any, output: Any) -> None:
    # A call of its own, since the model's may ask for no weights, or for their mean over heads.
    call = inspect.signature(module.forward).bind(*args, **kwargs)
    call.arguments |= {"need_weights": True, "average_attn_weights": False}
    weights = module.forward(*call.args, **call.kwargs)[1]
    maps.append(weights if weights.ndim == 4 else weights[None])
