"""ModernTCN: large kernels and grouped feed-forward layers (Luo and Wang, ICLR 2024).

Layers that the authors' code builds and never uses are left out.
"""

from typing import Any

from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.convolution import Depthwise, Pointwise
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.patching import repeat_last
from tsbench.training import Forecaster


def _grouped_ffn(groups: int, size: int, ratio: int, dropout: float) -> nn.Module:
    return nn.Sequential(
        Pointwise(groups, size, ratio * size),
        Dropout(dropout),
        nn.GELU(),
        Pointwise(groups, ratio * size, size),
        Dropout(dropout),
    )


class Block(nn.Module):
    """Mixes (channels, features, batch, patches) along patches, features and channels in turn."""

    def __init__(self, channels: int, width: int, ratio: int, dropout: float) -> None:
        super().__init__()
        self.kernels = nn.ModuleList(Depthwise(channels * width, kernel) for kernel in (51, 5))
        self.kernel_norms = nn.ModuleList(nn.BatchNorm1d(channels * width) for _ in self.kernels)
        self.norm = nn.BatchNorm1d(width)
        self.features = _grouped_ffn(channels, width, ratio, dropout)
        self.channels = _grouped_ffn(width, channels, ratio, dropout)

    def forward(self, x: Tensor) -> Tensor:
        large, small = (
            norm(kernel(x.flatten(0, 1)).flatten(1)[None])
            for kernel, norm in zip(self.kernels, self.kernel_norms, strict=True)
        )
        h = self.features(self.norm((large + small).view(*x.shape[:2], -1)))
        mixed: Tensor = x + self.channels(h.transpose(0, 1)).transpose(0, 1).view(x.shape)
        return mixed


class ModernTCN(Forecaster):
    """A convolutional network over the patches of all channels.

    Args:
        patch_length: The kernel of the embedding.
        stride: Its stride.
        width: D, the features of a patch.
        blocks: How many blocks.
        ratio: r, by which the feed-forward layers widen.
        dropout: Dropout in those layers.
        head_dropout: Dropout on the forecast itself.
    """

    adapt_settings = staticmethod(lookback_rules.moderntcn)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        patch_length: int = 8,
        stride: int = 4,
        width: int = 64,
        blocks: int = 1,
        ratio: int = 1,
        dropout: float = 0.3,
        head_dropout: float = 0.0,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", stride=stride, width=width, blocks=blocks, ratio=ratio)
        if not stride <= min(patch_length, lookback):
            raise TsbenchError("--model.stride must be at most the patch length and the look-back.")
        self.patch_length, self.stride, self.padding = patch_length, stride, patch_length - stride
        self.norm = InstanceNorm()
        self.embed = nn.Sequential(nn.Conv1d(patch_length, width, 1), nn.BatchNorm1d(width))
        self.blocks = nn.Sequential(
            *(Block(channels, width, ratio, dropout) for _ in range(blocks))
        )
        self.head = nn.Sequential(
            nn.Flatten(-2), Linear(lookback // stride * width, horizon), Dropout(head_dropout)
        )

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        patches = repeat_last(x, self.padding).unfold(-1, self.patch_length, self.stride)
        patches = patches.permute(1, 3, 0, 2)  # (channels, patch_length, batch, patches)
        tokens = self.embed(patches.flatten(2)).unflatten(2, patches.shape[2:])
        forecast: Tensor = restore(self.head(self.blocks(tokens).permute(2, 0, 1, 3)))
        return forecast.mT
