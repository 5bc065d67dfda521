"""Informer: ProbSparse attention and distilling (Zhou et al., AAAI 2021).

The published code (cure-lab/LTSF-Linear) samples keys at random in testing; we fix the sample
there, so that a score repeats. It also reads the heads' output, laid out as (head, time, feature),
as (time, head · feature). We transpose first, so that each step keeps its own features.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.layers.attention import efficient_attention, join_heads, split_heads
from tsbench.layers.embeddings import StepEmbedding
from tsbench.layers.seq2seq import DecoderLayer
from tsbench.layers.transformer import PostNormLayer
from tsbench.models.baselines.encoder_decoder import EncoderDecoder, Projected


class ProbSparse(nn.Module):
    """Only the queries with the most uneven scores attend. The others get the mean value."""

    def __init__(self, heads: int, factor: int, causal: bool = False) -> None:
        super().__init__()
        self.heads, self.factor, self.causal = heads, factor, causal

    def forward(self, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        query, key, value = (split_heads(x, self.heads) for x in (query, key, value))
        active = self._unevenness(query, key).topk(self._few(query)).indices[..., None]
        place = active.expand(-1, -1, -1, query.shape[-1])
        visible = torch.arange(key.shape[-2], device=key.device) <= active if self.causal else None
        attended = efficient_attention(query.gather(2, place), key, value, visible)
        lazy = value.cumsum(2) if self.causal else value.mean(2, keepdim=True).expand_as(query)
        return join_heads(lazy.scatter(2, place, attended.to(lazy.dtype)))

    @torch.no_grad()
    def _unevenness(self, query: Tensor, key: Tensor) -> Tensor:
        """Each query's largest score less its mean, on a sample of the keys."""
        keys, shape = key.shape[-2], (query.shape[-2], self._few(key))
        # A fixed sample in evaluation, so that a forecast depends on its window alone.
        generator = None if self.training else torch.Generator().manual_seed(0)
        device = query.device if self.training else torch.device("cpu")
        sample = torch.randint(keys, shape, generator=generator, device=device).to(query.device)
        scores = (query @ key.mT).gather(-1, sample.expand(*query.shape[:2], -1, -1))
        return scores.amax(-1) - scores.sum(-1) / keys

    def _few(self, tokens: Tensor) -> int:
        steps = tokens.shape[-2]
        return max(1, min(steps, self.factor * math.ceil(math.log(steps))))


class Distil(nn.Module):
    """Halves the steps between two encoder layers."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(width, width, 3, padding=2, padding_mode="circular"),
            nn.BatchNorm1d(width),
            nn.ELU(),
            nn.MaxPool1d(3, stride=2, padding=1),
        )

    def forward(self, tokens: Tensor) -> Tensor:
        halved: Tensor = self.layers(tokens.mT).mT
        return halved


class Informer(EncoderDecoder):
    """A Transformer whose attention and encoder both thin out the steps."""

    def build(self, channels: int) -> None:
        width, dropout = self.width, self.dropout

        def attention(causal: bool = False) -> nn.Module:
            return Projected(width, ProbSparse(self.heads, self.factor, causal))

        def layer() -> PostNormLayer:
            return PostNormLayer(attention(), width, self.hidden, dropout)

        self.embed_past, self.embed_start = (
            StepEmbedding(channels, width, dropout, positions=True) for _ in range(2)
        )
        later = [part for _ in range(self.encoder_layers - 1) for part in (Distil(width), layer())]
        self.encoder = nn.Sequential(layer(), *later, nn.LayerNorm(width))
        self.decoder = nn.ModuleList(
            DecoderLayer(attention(causal=True), layer(), width, dropout)
            for _ in range(self.decoder_layers)
        )
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, channels))

    def decode(self, history: Tensor, past_calendar: Tensor, decoder_calendar: Tensor) -> Tensor:
        memory = self.encoder(self.embed_past(history, past_calendar))
        start = functional.pad(history[:, -self.start :], (0, 0, 0, self.horizon))
        tokens = self.embed_start(start, decoder_calendar)
        for layer in self.decoder:
            tokens = layer(tokens, memory)
        decoded: Tensor = self.head(tokens)
        return decoded
