"""TiDE: a dense encoder and decoder (Das et al., TMLR 2023)."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.data.calendar import FEATURES
from tsbench.errors import require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.training import Forecaster

_PROJECTED = 2  # numbers that stand for a step's calendar


class ResidualBlock(nn.Module):
    """Norm(Drop(W₂ ReLU(W₁ x)) + W₃ x)."""

    def __init__(
        self, inputs: int, hidden: int, outputs: int, dropout: float, norm: bool = True
    ) -> None:
        super().__init__()
        self.dense = nn.Sequential(
            Linear(inputs, hidden), nn.ReLU(), Linear(hidden, outputs), Dropout(dropout)
        )
        self.skip = Linear(inputs, outputs)
        self.norm = nn.LayerNorm(outputs) if norm else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        out: Tensor = self.norm(self.dense(x) + self.skip(x))
        return out


class TiDE(Forecaster):
    """MLPs on each channel's look-back and the calendar, added to a linear map of the look-back.

    Args:
        dense: Use the MLPs. The published code ends them with a layer norm over one value, which
            returns its shift whatever comes in. False gives that model: the linear map and a shift.
        width: The size of the encoding, and of the hidden layers.
        step_width: The numbers that are decoded for each step of the horizon.
        step_hidden: The width of the hidden layer that turns those into the step's forecast.
        dropout: Dropout in the MLPs.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        dense: bool = True,
        width: int = 256,
        step_width: int = 8,
        step_hidden: int = 256,
        dropout: float = 0.3,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, step_width=step_width, step_hidden=step_hidden)
        self.dense = dense
        if dense:
            self.project = ResidualBlock(FEATURES, width, _PROJECTED, dropout)
            self.encoder = nn.Sequential(
                ResidualBlock(lookback + _PROJECTED * (lookback + horizon), width, width, dropout),
                ResidualBlock(width, width, width, dropout),
            )
            self.decoder = nn.Sequential(
                ResidualBlock(width, width, width, dropout),
                ResidualBlock(width, width, step_width * horizon, dropout),
            )
            self.temporal_decoder = ResidualBlock(
                _PROJECTED + step_width, step_hidden, 1, dropout, norm=False
            )
        else:
            self.shift = nn.Parameter(torch.zeros(1))
            self.extra_inputs.discard("calendar")
        self.residual = Linear(lookback, horizon)

    def forward(self, history: Tensor, calendar: Tensor | None = None) -> Tensor:
        x = history.mT
        correction = self._decode(x, calendar) if self.dense else self.shift
        forecast: Tensor = self.residual(x) + correction
        return forecast.mT

    def _decode(self, x: Tensor, calendar: Tensor | None) -> Tensor:
        assert calendar is not None
        calendar = functional.pad(calendar, (0, FEATURES - calendar.shape[-1]))  # zeros if no dates
        features = self.project(calendar)[:, None].expand(-1, x.shape[1], -1, -1)
        encoding = self.encoder(torch.cat([x, features.flatten(2)], dim=-1))
        steps = self.decoder(encoding).unflatten(-1, (self.horizon, -1))
        stacked = torch.cat([features[:, :, self.lookback :], steps], dim=-1)
        decoded: Tensor = self.temporal_decoder(stacked)
        return decoded[..., 0]
