"""PMDformer: patch-mean decoupling for long-term forecasting."""

from typing import Any, Literal

import torch
from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.data import Batch
from tsbench.errors import TsbenchError, require_at_least, require_divisor
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.san import SliceNorm
from tsbench.layers.transformer import TransformerLayer
from tsbench.training import Forecaster, Stage
from tsbench.training.losses import LossName
from tsbench.training.optimisation import Schedule


class Stack(nn.Module):
    """Transformer layers and a closing LayerNorm; with no layers, nothing at all."""

    def __init__(self, layers: int, width: int, heads: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            TransformerLayer(width, heads, hidden, dropout, attention_dropout=dropout)
            for _ in range(layers)
        )
        self.norm = nn.LayerNorm(width) if layers else nn.Identity()

    def forward(self, tokens: Tensor, value_shift: Tensor | None = None) -> Tensor:
        for layer in self.layers:
            tokens = layer(tokens, value_shift)
        out: Tensor = self.norm(tokens)
        return out


class PMDformer(Forecaster):
    """Attention compares the shapes of patches; their means rejoin through the values.

    Args:
        patch_length: S, which must divide the look-back.
        width: d, the size of a token.
        hidden: The width of the feed-forward layers.
        heads: Attention heads.
        pva_layers: Layers of proximal variable attention; 0 removes it (Table 4).
        tra_layers: Layers of trend restoration attention; 0 removes it (Table 4).
        dropout: Dropout in those layers.
        instance_norm: Standardise each window, and undo that on the forecast.
        decoupling: What is taken out of a patch (Table 3): its mean, its mean and deviation, or
            nothing. `san` normalises with SAN instead, which also replaces the instance norm.
        pva_patches: How many of the newest patches attend across variables (Figure 4a).
        restore_trend: Add the patch means to TRA's values; without them it is self-attention.
        tra_first: Run TRA before PVA (Table 4).
        san_slice: SAN's slice length, which must divide look-back and horizon.
        san_epochs: The epochs of SAN's first stage, which trains its predictors alone.
        san_learning_rate: The learning rate of that stage.
    """

    adapt_settings = staticmethod(lookback_rules.pmdformer)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        patch_length: int = 72,
        width: int = 64,
        hidden: int = 128,
        heads: int = 4,
        pva_layers: int = 1,
        tra_layers: int = 1,
        dropout: float = 0.3,
        instance_norm: bool = True,
        decoupling: Literal["mean", "stdev", "san", "none"] = "mean",
        pva_patches: int | Literal["all"] = 1,
        restore_trend: bool = True,
        tra_first: bool = False,
        san_slice: int = 24,
        san_epochs: int = 5,
        san_learning_rate: float = 1e-4,
        loss: LossName = "mae",
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, loss=loss, **training)
        require_divisor("patch_length", patch_length, "data.lookback", lookback)
        require_at_least(0, "model", pva_layers=pva_layers, tra_layers=tra_layers)
        require_at_least(0, "model", san_learning_rate=san_learning_rate)
        require_at_least(1, "model", width=width, hidden=hidden, san_epochs=san_epochs)
        patches = lookback // patch_length
        self.proximal = patches if pva_patches == "all" else pva_patches
        if not 1 <= self.proximal <= patches:
            raise TsbenchError(f"--model.pva_patches must be 'all' or from 1 to {patches}.")
        self.patch_length, self.decoupling = patch_length, decoupling
        self.restore_trend, self.tra_first = restore_trend, tra_first
        self.san_epochs, self.san_learning_rate = san_epochs, san_learning_rate

        self.norm = (
            SliceNorm(lookback, horizon, channels, san_slice)
            if decoupling == "san"
            else InstanceNorm(instance_norm)
        )
        self.embed = Linear(patch_length, width)
        self.position = nn.Parameter(torch.zeros(patches, width))
        self.pva = Stack(pva_layers, width, heads, hidden, dropout)
        self.tra = Stack(tra_layers, width, heads, hidden, dropout)
        self.head = Linear(patches * width, horizon)

    def decouple(self, patches: Tensor) -> tuple[Tensor, Tensor]:
        """Split patches into their shapes and their means."""
        if self.decoupling in ("none", "san"):
            return patches, torch.zeros_like(patches[..., :1])
        means = patches.mean(-1, keepdim=True)
        shapes = patches - means
        if self.decoupling == "stdev":
            shapes = shapes / (shapes.square().mean(-1, keepdim=True) + 1e-5).sqrt()
        return shapes, means

    def attend_across_variables(self, tokens: Tensor) -> Tensor:
        """PVA: at each of the newest patches, the channels attend to one another."""
        older, newest = tokens[:, :, : -self.proximal], tokens[:, :, -self.proximal :]
        return torch.cat([older, self.pva(newest.transpose(1, 2)).transpose(1, 2)], dim=2)

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)  # (batch, C, L)
        shapes, means = self.decouple(x.unflatten(-1, (-1, self.patch_length)))
        tokens = self.embed(shapes) + self.position  # (batch, C, N, d)
        trend = means if self.restore_trend else None
        if self.tra_first:
            tokens = self.attend_across_variables(self.tra(tokens, trend))
        else:
            tokens = self.tra(self.attend_across_variables(tokens), trend)
        forecast: Tensor = restore(self.head((tokens + means).flatten(-2)))
        return forecast.mT

    def predict_and_target(self, batch: Batch) -> tuple[Tensor, ...]:
        if self.stage.name != "san" or not isinstance(self.norm, SliceNorm):
            return super().predict_and_target(batch)
        predicted = torch.cat(self.norm.predict(batch.history.mT), dim=-1)
        true = torch.cat(self.norm.statistics(batch.future.mT), dim=-1)
        return predicted[:, -true.shape[1] :], true

    def stages(self) -> list[Stage]:
        if self.decoupling != "san":
            return super().stages()
        predictors = Stage(
            "san",
            trains=("norm",),
            epochs=self.san_epochs,
            learning_rate=self.san_learning_rate,
            loss="mse",
            schedule=Schedule("decay", decay_rate=0.5, decay_after=2),
            pretraining=True,
        )
        return [predictors, Stage(freezes=("norm",))]
