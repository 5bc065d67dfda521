"""SAMformer: one attention across channels, trained with SAM (Ilbert et al., ICML 2024)."""

import math
from typing import Any

from torch import Tensor, nn

from tsbench.errors import require_at_least
from tsbench.layers.attention import DotProductAttention
from tsbench.layers.linear import Linear, keras_initialise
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
        x, restore = self.norm(history.mT[:, None])  # (batch, 1 head, channels, L)
        x = x + self.output(self.attend(self.query(x), self.key(x), self.value(x)))
        forecast: Tensor = restore(self.head(x))
        return forecast[:, 0].mT
