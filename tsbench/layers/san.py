"""Slice-level adaptive normalisation (SAN; Liu et al., NeurIPS 2023)."""

import torch
from torch import Tensor, nn

from tsbench.errors import require_at_least, require_divisor
from tsbench.layers.norms import Restore

_HIDDEN = 512
_EPS = 1e-5


class _Predictor(nn.Module):
    """One statistic per future slice, from the past slices' statistic and the window."""

    def __init__(self, lookback: int, horizon: int, length: int, activation: nn.Module) -> None:
        super().__init__()
        self.from_slices = nn.Linear(lookback // length, _HIDDEN)
        self.from_window = nn.Linear(lookback, _HIDDEN)
        self.output = nn.Sequential(activation, nn.Linear(2 * _HIDDEN, horizon // length))

    def forward(self, statistic: Tensor, window: Tensor) -> Tensor:
        features = torch.cat([self.from_slices(statistic), self.from_window(window)], dim=-1)
        predicted: Tensor = self.output(features)
        return predicted


class SliceNorm(nn.Module):
    """Standardises each slice of a window, and predicts the statistics of the future's slices."""

    def __init__(self, lookback: int, horizon: int, channels: int, length: int) -> None:
        super().__init__()
        require_at_least(2, "model", san_slice=length)
        require_divisor("san_slice", length, "data.lookback", lookback)
        require_divisor("san_slice", length, "data.horizon", horizon)
        self.length = length
        self.mean_predictor = _Predictor(lookback, horizon, length, nn.Tanh())
        self.deviation_predictor = _Predictor(lookback, horizon, length, nn.ReLU())
        self.mean_weights = nn.Parameter(torch.ones(2, channels, 1))

    def statistics(self, series: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mean and unbiased deviation of each slice of (batch, channels, steps)."""
        slices = torch.unflatten(series, -1, (-1, self.length))
        return slices.mean(-1), slices.std(-1)

    def predict(self, series: Tensor) -> tuple[Tensor, Tensor]:
        """Return the expected `statistics` of the steps that follow."""
        mean, deviation = self.statistics(series)
        level = series.mean(-1, keepdim=True)
        offset = self.mean_predictor(mean - level, series - level)
        return (
            self.mean_weights[0] * offset + self.mean_weights[1] * level,
            self.deviation_predictor(deviation, series).relu(),
        )

    def forward(self, series: Tensor) -> tuple[Tensor, Restore]:
        """Normalise (batch, channels, steps); also return the way back, for the forecast."""
        mean, deviation = map(self._per_step, self.statistics(series))
        next_mean, next_deviation = map(self._per_step, self.predict(series))
        normed = (series - mean) / (deviation + _EPS)
        return normed, lambda y: y * (next_deviation + _EPS) + next_mean

    def _per_step(self, statistic: Tensor) -> Tensor:
        return statistic.repeat_interleave(self.length, dim=-1)
