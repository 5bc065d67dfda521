"""PatchTST: a time series is worth 64 words (Nie et al., ICLR 2023)."""

import math
from typing import Any, Literal

import torch
from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.data import Batch
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import DimensionEmbedding, position_table
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm, TokenBatchNorm
from tsbench.layers.patching import mask_patches, masked_count, patchify, repeat_last
from tsbench.layers.transformer import TransformerLayer
from tsbench.training import Forecaster, Stage


class PatchTST(Forecaster):
    """A Transformer over the patches of each channel on its own.

    The defaults are the supervised model on the larger datasets.

    Args:
        patch_length: P. With 1, and a stride of 1, every step is a token.
        stride: S, the steps between patches.
        end_padding: Append S copies of the last value, which adds one patch.
        downsample: Keep only every so many steps, and the last (Table 1).
        width: D, the size of a token.
        hidden: F, the width of the feed-forward layers.
        heads: Attention heads.
        layers: Encoder layers.
        dropout: Dropout in the encoder.
        head_dropout: Dropout before the head.
        activation: The feed-forward layers' activation.
        residual_attention: Accumulate attention scores over depth, as the authors' code does.
        instance_norm: Standardise each window, and undo that on the forecast.
        channel_mixing: `none` is channel independence. `tokens` joins the patches of all channels
            into one token (Table 10). `attention` attends across channels instead of across
            patches (CSformer's Table 7).
        embedding: `dimension` swaps patches for CSformer's embedding of each step (its Figure 6).
        task: `forecast` trains everything. `pretrain` reconstructs masked patches.
            `linear_probe` trains the head alone. `finetune` trains the head, then everything at
            half the rate.
        mask_ratio: The share of the patches that `pretrain` hides.
        head_epochs: The epochs in which `finetune` trains the head alone.
    """

    adapt_settings = staticmethod(lookback_rules.patchtst)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        patch_length: int = 16,
        stride: int = 8,
        end_padding: bool = True,
        downsample: int = 1,
        width: int = 128,
        hidden: int = 256,
        heads: int = 16,
        layers: int = 3,
        dropout: float = 0.2,
        head_dropout: float = 0.0,
        activation: Literal["gelu", "relu"] = "gelu",
        residual_attention: bool = True,
        instance_norm: bool = True,
        channel_mixing: Literal["none", "tokens", "attention"] = "none",
        embedding: Literal["patch", "dimension"] = "patch",
        task: Literal["forecast", "pretrain", "linear_probe", "finetune"] = "forecast",
        mask_ratio: float = 0.4,
        head_epochs: int = 10,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", patch_length=patch_length, stride=stride, width=width)
        require_at_least(1, "model", downsample=downsample, hidden=hidden, layers=layers)
        require_at_least(1, "model", head_epochs=head_epochs)
        if channel_mixing == "tokens" and (embedding == "dimension" or task == "pretrain"):
            raise TsbenchError(
                "--model.channel_mixing tokens needs the patch embedding and a forecasting task."
            )
        if embedding == "dimension":
            patch_length, stride, end_padding = 1, 1, False
        self.patch_length, self.stride, self.downsample = patch_length, stride, downsample
        self.padding = stride if end_padding else 0
        self.residual_attention, self.channel_mixing = residual_attention, channel_mixing
        self.task, self.head_epochs = task, head_epochs
        if math.ceil(lookback / downsample) < patch_length:
            raise TsbenchError(
                f"--model.patch_length {patch_length} is longer than the input. "
                f"Shorten it, or use --data.lookback {patch_length * downsample} or more."
            )
        patches = self.patches(torch.empty(lookback)).shape[0]
        joined = channels if channel_mixing == "tokens" else 1

        self.norm = InstanceNorm(instance_norm)
        self.embed = (
            DimensionEmbedding(width)
            if embedding == "dimension"
            else Linear(joined * patch_length, width)
        )
        self.position = position_table(patches, width)
        self.dropout = Dropout(dropout)
        self.layers: Any = nn.ModuleList(
            TransformerLayer(
                width,
                heads,
                hidden,
                dropout,
                output_dropout=dropout,
                norm=TokenBatchNorm,
                activation=nn.GELU if activation == "gelu" else nn.ReLU,
            )
            for _ in range(layers)
        )
        if task == "pretrain":
            self.masked = masked_count(patches, mask_ratio)
            self.head = nn.Sequential(Dropout(head_dropout), Linear(width, patch_length))
        else:
            self.head = nn.Sequential(
                nn.Flatten(-2), Dropout(head_dropout), Linear(patches * width, joined * horizon)
            )

    def patches(self, series: Tensor) -> Tensor:
        """(..., L) to (..., N, P)."""
        if self.downsample > 1:
            series = torch.cat([series[..., : -1 : self.downsample], series[..., -1:]], dim=-1)
        if not self.padding:
            return patchify(series, self.patch_length, self.stride)
        return repeat_last(series, self.padding).unfold(-1, self.patch_length, self.stride)

    def encode(self, patches: Tensor) -> Tensor:
        """(batch, M, N, P) to (batch, M, N, D)."""
        tokens: Tensor = self.dropout(self.embed(patches) + self.position)
        token_axis = 1 if self.channel_mixing == "attention" else 2
        tokens, scores = tokens.transpose(token_axis, 2), None
        for layer in self.layers:
            if self.residual_attention:
                tokens, scores = layer.residual(tokens, scores)
            else:
                tokens = layer(tokens)
        return tokens.transpose(token_axis, 2)

    def forward(self, history: Tensor) -> Tensor:
        if self.task == "pretrain":
            raise TsbenchError("A pre-trained PatchTST has no forecast head. Fine-tune it first.")
        x, restore = self.norm(history.mT)  # (batch, M, L)
        patches = self.patches(x)
        if self.channel_mixing == "tokens":
            patches = patches.transpose(1, 2).flatten(2)[:, None]  # (batch, 1, N, M·P)
        forecast: Tensor = restore(
            self.head(self.encode(patches)).view(x.shape[0], -1, self.horizon)
        )
        return forecast.mT

    def predict_and_target(self, batch: Batch) -> tuple[Tensor, ...]:
        if self.task != "pretrain":
            return super().predict_and_target(batch)
        patches = self.patches(self.norm(batch.history.mT)[0])
        visible, hidden = mask_patches(patches, self.masked)
        rebuilt = self.head(self.encode(visible))
        return rebuilt.gather(-2, hidden), patches.gather(-2, hidden)

    def stages(self) -> list[Stage]:
        if self.task == "linear_probe":
            return [Stage("probe", trains=("head",))]
        if self.task == "finetune":
            return [
                Stage("head", trains=("head",), epochs=self.head_epochs),
                Stage("finetune", rate_scale=0.5, must_improve=True),
            ]
        return [Stage("pretrain" if self.task == "pretrain" else "train")]
