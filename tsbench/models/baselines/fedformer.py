"""FEDformer, in its Fourier form (Zhou et al., ICML 2022).

The published code (cure-lab/LTSF-Linear) shares one set of Fourier weights between its two encoder
layers, writes the chosen modes to the lowest bins, mixes K in place of V, and joins the heads
without transposing them. Here each layer has its own weights, each mode its own bin, V is mixed,
and each step keeps its own features. Layers that it builds and never uses are left out.
"""

import torch
from torch import Tensor, nn

from tsbench.layers.linear import Linear
from tsbench.models.baselines.autoformer import Autoformer
from tsbench.models.baselines.encoder_decoder import Projected

_MODES = 64


class Modes(nn.Module):
    """Some of the Fourier modes of so many steps, drawn once."""

    def __init__(self, steps: int, heads: int) -> None:
        super().__init__()
        self.steps, self.heads = steps, heads
        self.kept: Tensor
        self.register_buffer("kept", torch.randperm(max(1, steps // 2))[:_MODES].sort().values)

    def forward(self, tokens: Tensor) -> Tensor:
        """(batch, steps, width) to (batch, heads, modes, width / heads), complex."""
        modes: Tensor = torch.fft.rfft(tokens.float(), dim=1).index_select(1, self.kept)
        return torch.unflatten(modes, -1, (self.heads, -1)).transpose(1, 2)

    def inverse(self, modes: Tensor) -> Tensor:
        """Back to tokens, with each mode in its own bin and the other bins empty."""
        modes = modes.transpose(1, 2).flatten(2)
        spectrum = modes.new_zeros(len(modes), self.steps // 2 + 1, modes.shape[-1])
        tokens: Tensor = torch.fft.irfft(
            spectrum.index_copy(1, self.kept, modes), self.steps, dim=1
        )
        return tokens


class ModeMap(nn.Module):
    """A complex linear map for each head and mode, held as pairs of real numbers."""

    def __init__(self, modes: Modes, width: int) -> None:
        super().__init__()
        size = width // modes.heads
        self.weight = nn.Parameter(
            torch.rand(modes.heads, len(modes.kept), size, size, 2) / width**2
        )

    def forward(self, modes: Tensor) -> Tensor:
        return torch.einsum("bhmi,hmio->bhmo", modes, torch.view_as_complex(self.weight.float()))


class FourierBlock(nn.Module):
    """In place of self-attention: a learnt filter on the kept modes."""

    def __init__(self, steps: int, width: int, heads: int) -> None:
        super().__init__()
        self.query, self.output = Linear(width, width), Linear(width, width)
        self.modes = Modes(steps, heads)
        self.map = ModeMap(self.modes, width)

    def forward(self, tokens: Tensor, memory: None = None) -> Tensor:
        filtered = self.modes.inverse(self.map(self.modes(self.query(tokens))))
        out: Tensor = self.output(filtered.to(tokens.dtype))
        return out


class FourierAttention(nn.Module):
    """tanh(QKᵀ)·V among the kept modes."""

    def __init__(self, steps: int, memory_steps: int, width: int, heads: int) -> None:
        super().__init__()
        self.modes, self.memory_modes = Modes(steps, heads), Modes(memory_steps, heads)
        self.map = ModeMap(self.modes, width)

    def forward(self, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        weights = (self.modes(query) @ self.memory_modes(key).mT).tanh()
        mixed = self.map(weights @ self.memory_modes(value)) / query.shape[-1] ** 2
        return self.modes.inverse(mixed).to(query.dtype)


class FEDformer(Autoformer):
    """Autoformer, mixing in the frequency domain."""

    trend_window = 24

    def self_mixer(self, steps: int) -> nn.Module:
        return FourierBlock(steps, self.width, self.heads)

    def cross_mixer(self, steps: int) -> nn.Module:
        return Projected(self.width, FourierAttention(steps, self.lookback, self.width, self.heads))
