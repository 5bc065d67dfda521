"""TimeBase: forecasting from a few basis periods (Huang et al., ICML 2025)."""

from typing import Any

import torch
from torch import Tensor

from tsbench.data import Batch
from tsbench.errors import require_at_least
from tsbench.layers.decomposition import by_phase, check_period, interleave, periods_in
from tsbench.layers.linear import linear
from tsbench.training import Forecaster


class TimeBase(Forecaster):
    """Mixes the past periods into a basis, and the basis into the future ones.

    Args:
        period: w, the steps in a period.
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
        period: int = 24,
        rank: int = 6,
        orthogonality: float = 0.04,
        per_channel: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        check_period(period, lookback)
        require_at_least(1, "model", rank=rank)
        require_at_least(0, "model", orthogonality=orthogonality)
        self.period, self.orthogonality = period, orthogonality
        own = channels if per_channel else None
        self.to_basis = linear(periods_in(lookback, period), rank, own)
        self.head = linear(rank, periods_in(horizon, period), own)

    @classmethod
    def suited(cls, settings: dict[str, Any], lookback: int, horizon: int) -> dict[str, Any]:
        return {"period": min(settings["period"], lookback)}

    def basis(self, history: Tensor) -> tuple[Tensor, Tensor]:
        """B as (batch, channels, w, R), and the mean of each phase."""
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
