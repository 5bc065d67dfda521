"""ModernTCN: large kernels and grouped feed-forward layers (Luo and Wang, ICLR 2024)."""

from typing import Any

from torch import Tensor, nn

from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.patching import repeat_last
from tsbench.training import Forecaster


def _depthwise(rows: int, kernel: int) -> nn.Module:
    convolution = nn.Conv1d(rows, rows, kernel, padding=kernel // 2, groups=rows, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm1d(rows))


def _grouped_ffn(rows: int, ratio: int, groups: int, dropout: float) -> nn.Module:
    return nn.Sequential(
        nn.Flatten(1, 2),
        nn.Conv1d(rows, ratio * rows, 1, groups=groups),
        Dropout(dropout),
        nn.GELU(),
        nn.Conv1d(ratio * rows, rows, 1, groups=groups),
        Dropout(dropout),
        nn.Unflatten(1, (groups, -1)),
    )


class Block(nn.Module):
    """Mixes (batch, channels, features, patches) along each of its three axes in turn."""

    def __init__(self, channels: int, width: int, ratio: int, dropout: float) -> None:
        super().__init__()
        rows = channels * width
        self.large, self.small = _depthwise(rows, 51), _depthwise(rows, 5)
        self.norm = nn.BatchNorm1d(width)
        self.features = _grouped_ffn(rows, ratio, channels, dropout)
        self.channels = _grouped_ffn(rows, ratio, width, dropout)

    def forward(self, x: Tensor) -> Tensor:
        rows = x.flatten(1, 2)
        h = (self.large(rows) + self.small(rows)).reshape(-1, *x.shape[2:])
        h = self.features(self.norm(h).view(x.shape))
        mixed: Tensor = x + self.channels(h.transpose(1, 2)).transpose(1, 2)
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
        self.padding = patch_length - stride
        self.norm = InstanceNorm()
        self.embed = nn.Sequential(nn.Conv1d(1, width, patch_length, stride), nn.BatchNorm1d(width))
        self.blocks = nn.Sequential(
            *(Block(channels, width, ratio, dropout) for _ in range(blocks))
        )
        self.head = nn.Sequential(
            nn.Flatten(-2), nn.Linear(lookback // stride * width, horizon), Dropout(head_dropout)
        )

    @classmethod
    def suited(cls, settings: dict[str, Any], lookback: int, horizon: int) -> dict[str, Any]:
        if lookback < 2 * settings["patch_length"]:
            return {"patch_length": 1, "stride": 1}
        # Patches of one step are for its look-back of 6 on Exchange, and far too many elsewhere.
        return {"patch_length": 8, "stride": 4} if lookback > 64 * settings["patch_length"] else {}

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        patches = self.embed(repeat_last(x, self.padding).flatten(0, 1)[:, None])
        forecast: Tensor = restore(self.head(self.blocks(patches.unflatten(0, x.shape[:2]))))
        return forecast.mT
