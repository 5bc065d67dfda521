"""Attention on the meta device as CUDA does it, which is mostly without forming the map."""

from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

import torch
from torch import Tensor
from torch.nn import functional

_plain_attention = functional.scaled_dot_product_attention


def attention_as_on_cuda() -> AbstractContextManager[object]:
    """Have meta tensors take CUDA's efficient attention within the block, wherever CUDA would."""
    # Replaced by name, since `nn.MultiheadAttention` hides its call from every mode.
    return mock.patch.object(functional, "scaled_dot_product_attention", _attend)


def _attend(
    query: Tensor,
    key: Tensor,
    value: Tensor,
    attn_mask: Tensor | None = None,
    dropout_p: float = 0.0,
    is_causal: bool = False,
    **options: Any,
) -> Tensor:
    if not (query.is_meta and _suits_efficient_attention(query, key, value, attn_mask)):
        return _plain_attention(query, key, value, attn_mask, dropout_p, is_causal, **options)
    if attn_mask is not None:
        attn_mask = attn_mask.to(query.dtype).expand(*query.shape[:-1], key.shape[-2])
    needs_gradient = torch.is_grad_enabled() and any(x.requires_grad for x in (query, key, value))
    attended: Tensor = torch.ops.aten._scaled_dot_product_efficient_attention(
        query, key, value, attn_mask, needs_gradient, dropout_p, is_causal
    )[0]
    return attended


def _suits_efficient_attention(
    query: Tensor, key: Tensor, value: Tensor, mask: Tensor | None
) -> bool:
    """Apply the rules of PyTorch's `can_use_mem_efficient_attention`, for Ampere and later."""
    return (
        query.dtype != torch.float64
        and (mask is None or mask.stride(-1) == 1)
        and all(
            x.ndim == 4
            and x.shape[:2] == query.shape[:2]
            and x.stride(-1) == 1
            and x.shape[-1] * x.itemsize % 16 == 0
            for x in (query, key, value)
        )
    )
