"""PyTorch's own attention module, which users' models often have: its use, and its weights."""

import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from tsbench.layers import fused
from tsbench.layers.attention import efficient_attention, join_heads, split_heads
from tsbench.layers.linear import affine


def attend(module: nn.MultiheadAttention, queries: Tensor, source: Tensor) -> Tensor:
    """Compute what a batch-first `module` would, by the faster route for its linear maps."""
    sizes = [module.embed_dim, 2 * module.embed_dim]
    to_query, to_others = torch.split(module.in_proj_weight, sizes)
    query_bias, other_biases = torch.split(module.in_proj_bias, sizes)
    project = fused.linear if queries.is_cpu else affine  # the module would not pad its heads
    if fused.are_hooked([module]) or (query := project(queries, to_query, query_bias)) is None:
        attended: Tensor = module(queries, source, source, need_weights=False)[0]
        return attended
    key, value = affine(source, to_others, other_biases).chunk(2, dim=-1)
    query, key, value = (split_heads(x, module.num_heads) for x in (query, key, value))
    rate = module.dropout if module.training else 0.0
    mixed = efficient_attention(query, key, value, rate=rate)
    return affine(join_heads(mixed), module.out_proj.weight, module.out_proj.bias)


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
