"""The U-shaped Transformer (Chen and Zhang, arXiv 2307.09019)."""

from collections.abc import Callable
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool1d

from tsbench import lookback_rules
from tsbench.data import Batch
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.embeddings import position_table
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.patching import mask_patches, masked_count, patchify, repeat_last
from tsbench.layers.transformer import TransformerLayer
from tsbench.training import Forecaster, Stage


class Level(nn.Module):
    """One rung of the U on (batch, tokens, width), with every deeper rung inside it."""

    def __init__(
        self, width: int, merges: int, group: Callable[[int], nn.Module], skip: bool = True
    ) -> None:
        super().__init__()
        self.skip = skip
        self.encoder = group(width)
        self.merge = nn.Conv1d(width, 2 * width, kernel_size=2, stride=2)
        self.deeper = Level(2 * width, merges - 1, group, skip) if merges > 1 else group(2 * width)
        self.split = nn.ConvTranspose1d(2 * width, width, kernel_size=2, stride=2)
        self.decoder = group(width)

    def forward(self, tokens: Tensor) -> Tensor:
        encoded = self.encoder(tokens)
        coarse = self.deeper(self.merge(encoded.mT).mT)
        fine = self.split(coarse.mT).mT
        decoded: Tensor = self.decoder(fine + encoded if self.skip else fine)  # Eq. 1
        return decoded


class UShaped(Forecaster):
    """A U-Net of Transformer layers over the patches of one channel. The defaults are "small".

    Args:
        input_length: L, the look-back that the backbone is built for: 512 small, 3072 base.
            Any other look-back is resized to it by adaptive average pooling.
        output_length: T, the copies of the last value that follow those L steps.
        patch_length: Steps in a patch, and between patches.
        levels: How many times the tokens are merged.
        width: The size of a token at the top; each merge doubles it.
        heads: Attention heads.
        skip_connections: On the way up, add what each level had on the way down, and at last
            the embedded patches.
        dropout: Dropout in the Transformer layers.
        instance_norm: Standardise each look-back, and undo that on the forecast.
        task: `forecast` trains everything, `pretrain` reconstructs masked windows, and
            `finetune` trains the head alone.
        mask_ratio: The share of the patches that `pretrain` hides.
    """

    adapt_settings = staticmethod(lookback_rules.ushaped)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        input_length: int = 512,
        output_length: int = 1024,
        patch_length: int = 32,
        levels: int = 3,
        width: int = 32,
        heads: int = 2,
        skip_connections: bool = True,
        dropout: float = 0.0,
        instance_norm: bool = True,
        task: Literal["forecast", "pretrain", "finetune"] = "forecast",
        mask_ratio: float = 0.4,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", input_length=input_length, output_length=output_length)
        require_at_least(1, "model", patch_length=patch_length, levels=levels, width=width)
        self.length = input_length + output_length
        if self.length % (patch_length * 2**levels):
            raise TsbenchError(
                f"{self.length} steps in patches of {patch_length} cannot be halved {levels} "
                "times. Lower --model.levels or --model.patch_length, or make input_length + "
                f"output_length a multiple of {patch_length * 2**levels}."
            )
        self.padding = round(lookback * output_length / input_length)
        self.patch_length, self.task = patch_length, task
        patches = self.length // patch_length

        def group(width: int) -> nn.Module:
            return TransformerLayer(width, heads, 2 * width, dropout)

        self.norm = InstanceNorm(instance_norm)
        self.embed = Linear(patch_length, width)  # the paper's pointwise convolution
        self.position = position_table(patches, width)
        self.backbone = Level(width, levels, group, skip_connections)
        self.head: nn.Module
        if task == "pretrain":
            self.masked = masked_count(patches, mask_ratio)
            self.head = Linear(width, patch_length)
        else:
            self.head = nn.Sequential(nn.Flatten(-2), Linear(patches * width, horizon))

    def patches(self, series: Tensor) -> Tensor:
        """(batch, channels, any length) to (batch, channels, patches, patch_length)."""
        if series.shape[-1] != self.length:
            series = adaptive_avg_pool1d(series, self.length)
        return patchify(series, self.patch_length, self.patch_length)

    def encode(self, patches: Tensor) -> Tensor:
        """One token per patch, each channel on its own."""
        tokens = self.embed(patches) + self.position
        output: Tensor = self.backbone(tokens.flatten(0, 1)).view(tokens.shape)
        return output + tokens if self.backbone.skip else output  # Eq. 2

    def forward(self, history: Tensor) -> Tensor:
        if self.task == "pretrain":
            raise TsbenchError("A pre-trained backbone has no forecast head. Fine-tune it first.")
        x, restore = self.norm(history.mT)
        tokens = self.encode(self.patches(repeat_last(x, self.padding)))
        forecast: Tensor = restore(self.head(tokens))
        return forecast.mT

    def predict_and_target(self, batch: Batch) -> tuple[Tensor, ...]:
        if self.task != "pretrain":
            return super().predict_and_target(batch)
        history = batch.history[..., -batch.future.shape[-1] :]
        patches = self.patches(self.norm(torch.cat([history, batch.future], dim=1).mT)[0])
        visible, _ = mask_patches(patches, self.masked)
        return self.head(self.encode(visible)), patches  # Eq. 7 scores every patch

    def stages(self) -> list[Stage]:
        if self.task == "finetune":
            return [Stage("head", trains=("head",))]
        return [Stage("pretrain" if self.task == "pretrain" else "train")]
