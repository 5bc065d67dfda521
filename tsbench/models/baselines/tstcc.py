"""TS-TCC: a weak and a strong view, each predicting the other (Eldele et al., IJCAI 2021).

The authors' code draws its views once, and shuffles the first channel into all the others. We draw
them at each step, and keep each channel.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.cross_attention import MultiHeadAttention
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.layers.transformer import FeedForward
from tsbench.models.baselines.contrastive import Contrastive, draw, pair_loss

# The authors' settings for their activity data, which is the most like ours.
_SCALING, _JITTER, _MOST_SEGMENTS = 1.1, 0.8, 7
_HEADS, _HIDDEN, _CONTEXT_DROPOUT = 4, 64, 0.1
_TEMPERATURE, _CONTEXTUAL_WEIGHT = 0.2, 0.7


def weak_view(series: Tensor) -> Tensor:
    """Scale each step of (batch, channels, steps) by a random factor around 2."""
    return series * (2 + _SCALING * torch.randn_like(series[:, :1]))


def shuffle_segments(series: Tensor) -> Tensor:
    """Cut each window of (batch, channels, steps) at a few random places, and shuffle the parts."""
    windows, _, steps = series.shape
    cuts = torch.randint(_MOST_SEGMENTS, (windows, 1), device=series.device)
    is_cut = torch.rand(windows, steps, device=series.device).argsort() < cuts
    ranks = torch.rand(windows, _MOST_SEGMENTS, device=series.device).gather(1, is_cut.cumsum(1))
    return series.gather(2, ranks.argsort(stable=True)[:, None].expand_as(series))


def strong_view(series: Tensor) -> Tensor:
    """Shuffle the segments, and add noise."""
    return shuffle_segments(series) + _JITTER * torch.randn_like(series)


def _block(inputs: int, outputs: int) -> nn.Sequential:
    """Return a convolution and a pooling, which turn n steps into (n + 3) // 2."""
    convolution = nn.Conv1d(inputs, outputs, 8, padding=4, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm1d(outputs), nn.ReLU(), nn.MaxPool1d(2, 2, 1))


class PreNormLayer(nn.Module):
    """A Transformer layer that normalises before its attention and its feed-forward part."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.attention_norm, self.feed_forward_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.attention = MultiHeadAttention(width, _HEADS, 0.0, bias=False)
        self.dropout = Dropout(_CONTEXT_DROPOUT)
        self.feed_forward = FeedForward(width, _HIDDEN, _CONTEXT_DROPOUT, nn.ReLU)

    def forward(self, tokens: Tensor) -> Tensor:
        gain = tokens.new_full((), _HEADS**-0.5)  # scores are scaled by the whole width
        tokens = self.dropout(self.attention(self.attention_norm(tokens), gain=gain), base=tokens)
        out: Tensor = self.feed_forward(self.feed_forward_norm(tokens), base=tokens)
        return out


class Contrast(nn.Module):
    """Sums up one view's past as a context, which must find the other view's next places."""

    def __init__(self, width: int, context: int, layers: int, ahead: int) -> None:
        super().__init__()
        self.ahead = ahead
        self.embed, self.token = Linear(width, context), nn.Parameter(torch.randn(context))
        self.layers = nn.Sequential(*(PreNormLayer(context) for _ in range(layers)))
        self.predict = Linear(context, ahead * width)
        self.project = nn.Sequential(
            Linear(context, width // 2),
            nn.BatchNorm1d(width // 2),
            nn.ReLU(),
            Linear(width // 2, width // 4),
        )

    def temporal(self, view: Tensor, other: Tensor, known: int) -> tuple[Tensor, Tensor]:
        """Return the loss and the context, from the first `known` of (batch, places, width)."""
        token = self.token.expand(len(view), 1, -1)
        context = self.layers(torch.cat([token, self.embed(view[:, :known])], dim=1))[:, 0]
        predicted = self.predict(context).view(len(view), self.ahead, -1)
        scores = torch.einsum("ikd,jkd->kij", other[:, known : known + self.ahead], predicted)
        return -scores.log_softmax(-1).diagonal(dim1=1, dim2=2).mean(), context

    def forward(self, weak: Tensor, strong: Tensor, known: tuple[int, int]) -> Tensor:
        weak, strong = (functional.normalize(view.mT, dim=-1) for view in (weak, strong))
        weak_loss, weak_context = self.temporal(weak, strong, known[0])
        strong_loss, strong_context = self.temporal(strong, weak, known[1])
        projected = self.project(torch.cat([weak_context, strong_context]))
        first, second = (functional.normalize(projected) / _TEMPERATURE**0.5)[None].chunk(2, dim=1)
        return weak_loss + strong_loss + _CONTEXTUAL_WEIGHT * pair_loss(first, second)


class TSTCC(Contrastive):
    """Forecasts from all the features that three convolutions make of the look-back.

    Args:
        width: The features of a place. The first two convolutions have a quarter and a half.
        context: The size of the context, which only the encoder's training uses.
        layers: How many Transformer layers make the context.
        ahead: How many places it predicts, as far as the look-back allows.
        dropout: Dropout after the first convolution.
    """

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        width: int = 128,
        context: int = 100,
        layers: int = 4,
        ahead: int = 6,
        dropout: float = 0.35,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(4, "model", width=width, context=context)
        require_at_least(1, "model", layers=layers, ahead=ahead)
        if context % _HEADS:
            raise TsbenchError(f"--model.context must be a multiple of {_HEADS}, not {context}.")
        self.encoder = nn.Sequential(
            _block(channels, width // 4).append(Dropout(dropout)),
            _block(width // 4, width // 2),
            _block(width // 2, width),
        )
        self.places = lookback
        for _ in self.encoder:
            self.places = (self.places + 3) // 2
        self.pretext = Contrast(width, context, layers, min(ahead, self.places - 1))
        self.head = Linear(width * self.places, horizon * channels)

    def contrastive_loss(self, history: Tensor, calendar: Tensor) -> Tensor:
        weak, strong = (self.encoder(view(history.mT)) for view in (weak_view, strong_view))
        most = self.places - self.pretext.ahead
        loss: Tensor = self.pretext(weak, strong, (draw(1, most), draw(1, most)))
        return loss

    def represent(self, history: Tensor, calendar: Tensor) -> Tensor:
        features: Tensor = self.encoder(history.mT)
        return features.flatten(1)
