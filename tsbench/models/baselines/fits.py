"""FITS: interpolation in the frequency domain (Xu et al., ICLR 2024).

The authors' parameters are complex. Ours are pairs of real numbers, so we count twice as many.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.data import Batch
from tsbench.errors import require_at_least
from tsbench.layers.linear import linear
from tsbench.layers.norms import InstanceNorm
from tsbench.training import Forecaster, Stage


class FITS(Forecaster):
    """A complex linear layer stretches the look-back's low frequencies over the horizon too.

    Complex numbers are held as pairs of real ones, and the transforms as matrices, so that the
    model trains in any precision and exports. A complex parameter therefore counts twice.

    Args:
        period: The base period.
        harmonics: How many of its harmonics pass the filter.
        per_channel: Give each channel its own layer.
        reconstruct_first: Train on look-back and horizon together, then on the horizon alone.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        period: int = 24,
        harmonics: int = 6,
        per_channel: bool = False,
        reconstruct_first: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", period=period, harmonics=harmonics)
        self.reconstruct_first, steps = reconstruct_first, lookback + horizon
        kept = min((lookback // period + 1) * harmonics + 10, lookback // 2 + 1)
        made = min(kept * steps // lookback, steps // 2 + 1)
        self.norm = InstanceNorm(unbiased=True)
        self.real, self.imaginary = (
            linear(kept, made, channels if per_channel else None) for _ in range(2)
        )
        for weight in self.imaginary.parameters():
            nn.init.zeros_(weight)

        spectra, unit = torch.fft.rfft(torch.eye(lookback))[:, :kept], torch.eye(made)
        waves = torch.fft.irfft(torch.cat([unit + 0j, unit * 1j]), steps) * steps / lookback
        self.analysis: Tensor
        self.synthesis: Tensor
        self.register_buffer("analysis", torch.cat([spectra.real, spectra.imag], 1), False)
        self.register_buffer("synthesis", waves, False)

    def extend(self, history: Tensor) -> Tensor:
        """The look-back as filtered, followed by the forecast."""
        x, restore = self.norm(history.mT)
        a, b = (x @ self.analysis).chunk(2, dim=-1)
        # (W + iV)(a + ib) + (c + id). Each layer is used twice, but its bias must count once.
        zero = torch.zeros_like(a[:1])
        real = self.real(a) - self.imaginary(b) + self.imaginary(zero)
        imaginary = self.imaginary(a) + self.real(b) - self.real(zero)
        extended: Tensor = restore(torch.cat([real, imaginary], dim=-1) @ self.synthesis)
        return extended.mT

    def forward(self, history: Tensor) -> Tensor:
        return self.extend(history)[:, self.lookback :]

    def training_loss(self, batch: Batch) -> Tensor:
        if self.stage.name != "reconstruct":
            return super().training_loss(batch)
        targets = batch.future.shape[-1]
        past, future = self.extend(batch.history)[..., -targets:].split_with_sizes(
            [self.lookback, self.horizon], dim=1
        )
        truth = torch.cat([batch.history[..., -targets:], batch.truth_for(future)], dim=1)
        return functional.mse_loss(torch.cat([past, future], dim=1), truth)

    def stages(self) -> list[Stage]:
        return [Stage("reconstruct"), Stage()] if self.reconstruct_first else [Stage()]
