"""TimeBase: forecasting from a few basis periods (Huang et al., ICML 2025)."""

from typing import Any

import torch
from torch import Tensor

from tsbench.data import Batch
from tsbench.errors import require_at_least
from tsbench.layers.decomposition import by_phase, interleave
from tsbench.layers.linear import linear
from tsbench.models.baselines.periodic import Periodic


class TimeBase(Periodic):
    """Mixes the past periods into a basis, and the basis into the future ones.

    Args:
        rank: R, the size of the basis.
        orthogonality: λ, the weight of the penalty on overlap within the basis.
        per_channel: Give each channel its own weights.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        rank: int = 6,
        orthogonality: float = 0.04,
        per_channel: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", rank=rank)
        require_at_least(0, "model", orthogonality=orthogonality)
        self.orthogonality = orthogonality
        own = channels if per_channel else None
        self.to_basis = linear(self.periods_in(lookback), rank, own)
        self.head = linear(rank, self.periods_in(horizon), own)

    def basis(self, history: Tensor) -> tuple[Tensor, Tensor]:
        """B as (batch, channels, period, R), and the mean of each phase."""
        phases = by_phase(history.mT, self.period)
        means = phases.mean(-1, keepdim=True)
        return self.to_basis(phases - means), means

    def forward(self, history: Tensor) -> Tensor:
        basis, means = self.basis(history)
        return interleave(self.head(basis) + means, self.horizon).mT

    def training_loss(self, batch: Batch) -> Tensor:
        basis, _ = self.basis(batch.history)
        overlap = (basis.mT @ basis) * (1 - torch.eye(basis.shape[-1], device=basis.device))
        penalty: Tensor = torch.linalg.matrix_norm(overlap).mean()
        return super().training_loss(batch) + self.orthogonality * penalty
