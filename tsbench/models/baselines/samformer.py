"""SAMformer: one attention across channels, trained with SAM (Ilbert et al., ICML 2024)."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from tsbench.errors import require_at_least
from tsbench.layers import fused
from tsbench.layers.attention import DotProductAttention
from tsbench.layers.linear import Linear, affine, keras_initialise
from tsbench.layers.norms import InstanceNorm
from tsbench.training import Forecaster


class SAMformer(Forecaster):
    """Y = (X + Attention(X))·W, as in the authors' TensorFlow code.

    Args:
        width: The size of a query, a key and a value.
    """

    revision = 2

    def __init__(
        self, lookback: int, horizon: int, channels: int, *, width: int = 16, **training: Any
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width)
        self.norm = InstanceNorm(affine_channels=channels)
        self.query, self.key, self.value = (Linear(lookback, width) for _ in range(3))
        self.attend, self.output = DotProductAttention(), Linear(width, lookback)
        self.head = Linear(lookback, horizon)
        keras_initialise(self)
        # Keras holds these as (L, 1 head, width), and so counts L · width outputs.
        bound = math.sqrt(6 / (lookback + lookback * width))
        for projection in (self.query, self.key, self.value):
            nn.init.uniform_(projection.weight, -bound, bound)

    def forward(self, history: Tensor) -> Tensor:
        layers = self.query, self.key, self.value, self.output, self.head
        revin = type(self.norm) is InstanceNorm and self.norm.enabled and self.norm.affine
        if revin and fused.may_fold(history, *layers) and not fused.are_hooked([self.norm]):
            return self._folded(history)
        x, restore = self.norm(history.mT[:, None])  # (batch, 1 head, channels, L)
        x = x + self.output(self.attend(self.query(x), self.key(x), self.value(x)))
        forecast: Tensor = restore(self.head(x))
        return forecast[:, 0].mT

    def _folded(self, history: Tensor) -> Tensor:
        """The same forecast, rearranged so that no gradient has the size of the windows."""
        x, mean, deviation = self.norm.standardise(history.mT)
        scale, shift = self.norm.scale, self.norm.shift
        layers = self.query, self.key, self.value
        weight, bias = torch.cat([p.weight for p in layers]), torch.cat([p.bias for p in layers])
        projected = scale * affine(x, weight, None) + shift * weight.sum(1) + bias
        attended = self.attend(*projected[:, None].chunk(3, dim=-1))[:, 0]

        # The head sees scale · x plus a few fixed shapes: the output layer's columns, its bias and
        # a constant for the shift. It need map each shape only once.
        bias, flat = self.output.bias[None], x.new_ones(1, self.lookback)
        shapes = torch.cat([self.output.weight.T, bias, flat]) @ self.head.weight.T
        shapes = torch.cat([shapes, self.head.bias[None], x.new_ones(1, self.horizon)])
        unit = deviation / scale  # undoing RevIN multiplies by this, and adds the last amount
        amounts = torch.cat([unit * attended, unit, unit * shift, unit, mean - unit * shift], -1)
        forecast = affine((x * deviation).flatten(0, 1), self.head.weight, None)
        return forecast.addmm_(amounts.flatten(0, 1), shapes).view(*x.shape[:2], -1).mT
