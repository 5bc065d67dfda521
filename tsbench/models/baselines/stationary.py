"""The Non-stationary Transformer (Liu et al., NeurIPS 2022)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from tsbench.errors import require_at_least
from tsbench.layers.cross_attention import MultiHeadAttention, causal_mask
from tsbench.layers.seq2seq import Seq2Seq
from tsbench.training import Forecaster

_LARGEST_EXPONENT = 80  # so that τ stays finite


class Projector(nn.Module):
    """An MLP on a summary of the raw window, and on one statistic of each channel."""

    def __init__(self, lookback: int, channels: int, widths: Sequence[int], outputs: int) -> None:
        super().__init__()
        # The steps are its input channels: it slides across the variables.
        self.summary = nn.Conv1d(lookback, 1, 3, padding=1, padding_mode="circular", bias=False)
        sizes = [2 * channels, *widths]
        hidden = [part for pair in pairwise(sizes) for part in (nn.Linear(*pair), nn.ReLU())]
        self.mlp = nn.Sequential(*hidden, nn.Linear(sizes[-1], outputs, bias=False))

    def forward(self, history: Tensor, statistic: Tensor) -> Tensor:
        """(batch, lookback, channels) and (batch, 1, channels) to (batch, 1, outputs)."""
        factors: Tensor = self.mlp(torch.cat([self.summary(history), statistic], dim=-1))
        return factors


class DestationaryAttention(nn.Module):
    """Attention with the scores (τ·q·k + Δ)/√d. Causal attention leaves out Δ."""

    def __init__(self, width: int, heads: int, dropout: float, causal: bool = False) -> None:
        super().__init__()
        self.attention = MultiHeadAttention(width, heads, dropout)
        self.causal, self.scale = causal, (width // heads) ** -0.5

    def forward(self, tokens: Tensor, memory: Tensor, tau: Tensor, delta: Tensor) -> Tensor:
        if self.causal:
            mask = causal_mask(tokens.shape[1], tokens.device)
        else:
            mask = self.scale * delta[:, None]
        attended: Tensor = self.attention(tokens, memory, mask, gain=tau)
        return attended


class Stationary(Forecaster):
    """A Transformer on standardised windows, whose attention is told what standardising removed.

    Args:
        width: The size of a token.
        hidden: The width of the feed-forward layers.
        heads: Attention heads.
        encoder_layers: Layers of the encoder.
        decoder_layers: Layers of the decoder.
        decoder_start: The newest steps of the look-back that the decoder sees too.
        projector_widths: The hidden layers of the two MLPs that give τ and Δ.
        dropout: Dropout throughout.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 512,
        hidden: int = 2048,
        heads: int = 8,
        encoder_layers: int = 2,
        decoder_layers: int = 1,
        decoder_start: int = 48,
        projector_widths: Sequence[int] = (128, 128),
        dropout: float = 0.05,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, decoder_start=decoder_start)
        require_at_least(1, "model", encoder_layers=encoder_layers, decoder_layers=decoder_layers)
        require_at_least(1, "model", projector_widths=min(projector_widths, default=1))

        def attention(causal: bool = False) -> nn.Module:
            return DestationaryAttention(width, heads, dropout, causal)

        self.tau = Projector(lookback, channels, projector_widths, 1)
        self.delta = Projector(lookback, channels, projector_widths, lookback)
        encoder = [attention() for _ in range(encoder_layers)]
        decoder = [(attention(causal=True), attention()) for _ in range(decoder_layers)]
        self.network = Seq2Seq(channels, decoder_start, width, hidden, dropout, encoder, decoder)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        raw = history.detach()
        variance, mean = torch.var_mean(raw, dim=1, keepdim=True, correction=0)
        deviation = (variance + 1e-5).sqrt()
        tau = self.tau(raw, deviation).clamp(max=_LARGEST_EXPONENT).exp()
        delta = self.delta(raw, mean)
        forecast: Tensor = self.network((history - mean) / deviation, calendar, tau, delta)
        return forecast * deviation + mean
