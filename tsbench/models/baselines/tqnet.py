"""TQNet: temporal queries (Lin et al., ICML 2025)."""

from typing import Any

import torch
from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.errors import require_at_least, require_divisor
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.layers.multihead import attend
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.transformer import mlp
from tsbench.training import Forecaster


class TQNet(Forecaster):
    """Channels attend to one another with learnt queries that repeat with the period.

    Args:
        period: W, the length of the table of queries.
        width: The width of the MLP.
        heads: Attention heads, which must divide the look-back.
        dropout: Dropout before the head.
        instance_norm: Standardise each window, and undo that on the forecast.
    """

    adapt_settings = staticmethod(lookback_rules.tqnet)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        period: int = 24,
        width: int = 512,
        heads: int = 4,
        dropout: float = 0.5,
        instance_norm: bool = True,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", period=period, width=width)
        require_divisor("heads", heads, "data.lookback", lookback)
        self.norm = InstanceNorm(instance_norm, unbiased=True)
        self.queries = nn.Parameter(torch.zeros(period, channels))
        self.attention = nn.MultiheadAttention(lookback, heads, dropout=0.5, batch_first=True)
        self.embed = Linear(lookback, width)
        self.mlp = nn.Sequential(mlp(width, width, width), nn.GELU())
        self.head = nn.Sequential(Dropout(dropout), Linear(width, horizon))

    def forward(self, history: Tensor, row: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        phases = (row[:, None] + torch.arange(self.lookback, device=row.device)) % len(self.queries)
        query = nn.functional.embedding(phases, self.queries).mT
        u = self.embed(x + attend(self.attention, query, x))
        forecast: Tensor = restore(self.head(u + self.mlp(u)))
        return forecast.mT
