"""iTransformer: a token for each channel (Liu et al., ICLR 2024)."""

from typing import Any

import torch
from torch import Tensor, nn

from tsbench.errors import require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.transformer import TransformerLayer
from tsbench.training import Forecaster


class ChannelTokens(nn.Module):
    """Runs an encoder on a token for each channel's look-back and each calendar series."""

    def __init__(
        self, lookback: int, horizon: int, width: int, dropout: float, encoder: list[nn.Module]
    ) -> None:
        super().__init__()
        self.norm = InstanceNorm()
        self.encode = nn.Sequential(Linear(lookback, width), Dropout(dropout), *encoder)
        self.head = Linear(width, horizon)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        tokens = self.encode(torch.cat([x, calendar[:, : history.shape[1]].mT], dim=1))
        forecast: Tensor = restore(self.head(tokens[:, : x.shape[1]]))
        return forecast.mT


class ITransformer(Forecaster):
    """A Transformer encoder that attends across channels.

    Args:
        width: The size of a token, and of the feed-forward layers.
        heads: Attention heads.
        layers: Encoder layers.
        dropout: Dropout in them, and on the embedding.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 128,
        heads: int = 8,
        layers: int = 2,
        dropout: float = 0.1,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, layers=layers)
        encoder = [
            TransformerLayer(width, heads, width, dropout, attention_dropout=dropout)
            for _ in range(layers)
        ]
        self.network = ChannelTokens(
            lookback, horizon, width, dropout, [*encoder, nn.LayerNorm(width)]
        )

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        forecast: Tensor = self.network(history, calendar)
        return forecast
