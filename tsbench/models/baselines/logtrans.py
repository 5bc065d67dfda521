"""LogTrans: convolutional, log-sparse self-attention (Li et al., NeurIPS 2019).

Nobody published the code behind its long-horizon figures, so the network around it is our design.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import require_at_least
from tsbench.layers.cross_attention import MultiHeadAttention, mask_from
from tsbench.layers.seq2seq import Seq2Seq
from tsbench.training import Forecaster


def log_sparse(steps: int, device: torch.device | None = None) -> Tensor:
    """Which steps each step sees: itself, and those 1, 2, 4, 8 and so on before it."""
    step = torch.arange(steps, device=device)
    distance = step[:, None] - step
    return (distance >= 0) & (distance & (distance - 1) == 0)


class CausalConvolution(nn.Conv1d):
    """A convolution of (batch, steps, width) that sees each step and those just before it."""

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(functional.pad(input.mT, (self.kernel_size[0] - 1, 0))).mT


class LogSparseAttention(nn.Module):
    """Self-attention that compares short stretches of steps, at doubling distances."""

    def __init__(self, width: int, heads: int, kernel: int, dropout: float) -> None:
        super().__init__()
        self.attention = MultiHeadAttention(width, heads, dropout)
        self.attention.query = CausalConvolution(width, width, kernel)
        self.attention.key = CausalConvolution(width, width, kernel)

    def forward(self, tokens: Tensor, memory: Tensor | None = None) -> Tensor:
        mask = mask_from(log_sparse(tokens.shape[1], tokens.device))
        attended: Tensor = self.attention(tokens, memory, mask)
        return attended


class LogTrans(Forecaster):
    """Informer's encoder and one-pass decoder, with log-sparse self-attention in both.

    Args:
        width: The size of a token.
        hidden: The width of the feed-forward layers.
        heads: Attention heads.
        encoder_layers: Layers of the encoder.
        decoder_layers: Layers of the decoder.
        decoder_start: The newest steps of the look-back that the decoder sees too.
        kernel: The steps that make a query or a key.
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
        kernel: int = 3,
        dropout: float = 0.05,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", width=width, hidden=hidden, kernel=kernel)
        require_at_least(1, "model", encoder_layers=encoder_layers, decoder_layers=decoder_layers)
        require_at_least(1, "model", decoder_start=decoder_start)

        def sparse() -> nn.Module:
            return LogSparseAttention(width, heads, kernel, dropout)

        encoder = [sparse() for _ in range(encoder_layers)]
        decoder = [
            (sparse(), MultiHeadAttention(width, heads, dropout)) for _ in range(decoder_layers)
        ]
        self.network = Seq2Seq(channels, decoder_start, width, hidden, dropout, encoder, decoder)

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        forecast: Tensor = self.network(history, calendar)
        return forecast
