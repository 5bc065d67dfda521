"""SOFTS: series-core fusion (Han et al., NeurIPS 2024)."""

from typing import Any

import torch
from torch import Tensor, nn

from tsbench.errors import require_at_least
from tsbench.layers.transformer import PostNormLayer, mlp
from tsbench.models.baselines.itransformer import ChannelTokens
from tsbench.training import Forecaster


class Star(nn.Module):
    """Pools the tokens into one core vector, and hands that back to each of them."""

    def __init__(self, width: int, core: int) -> None:
        super().__init__()
        self.aggregate, self.redistribute = mlp(width, width, core), mlp(width + core, width, width)

    def forward(self, tokens: Tensor) -> Tensor:
        z = self.aggregate(tokens)
        if self.training:  # draws a token by softmax(z) for each coordinate: the Gumbel-max trick
            noise = -torch.empty_like(z, dtype=torch.float32).exponential_().log()
            core = z.gather(1, (z + noise).argmax(1, keepdim=True))
        else:
            core = (z * z.softmax(1)).sum(1, keepdim=True)
        fused: Tensor = self.redistribute(torch.cat([tokens, core.expand_as(z)], dim=-1))
        return fused


class SOFTS(Forecaster):
    """iTransformer with a pooled core in place of attention.

    Args:
        width: The size of a token.
        core: The size of the core.
        hidden: The width of the feed-forward layers.
        layers: Encoder layers.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 128,
        core: int = 64,
        hidden: int = 128,
        layers: int = 2,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, core=core, hidden=hidden, layers=layers)
        encoder = [PostNormLayer(Star(width, core), width, hidden, 0.0) for _ in range(layers)]
        self.network = ChannelTokens(lookback, horizon, width, 0.0, [*encoder])

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        forecast: Tensor = self.network(history, calendar)
        return forecast
