"""MOMENT: a linear probe on an encoder pre-trained on series (Goswami et al., ICML 2024)."""

from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from tsbench.data.backbones import Backbone
from tsbench.errors import TsbenchError
from tsbench.layers.dropout import Dropout
from tsbench.layers.embeddings import sinusoids
from tsbench.layers.patching import patchify
from tsbench.models.baselines.pretrained import Pretrained

_PATCH_LENGTH = 8
_SEEN = ("etth1", "etth2", "ettm1", "ettm2", "weather", "electricity", "traffic", "exchange", "ili")
_ARCHITECTURE = (
    *("d_model", "d_ff", "d_kv", "num_layers", "num_heads", "feed_forward_proj", "dropout_rate"),
    *("relative_attention_num_buckets", "relative_attention_max_distance", "layer_norm_epsilon"),
)


class Encoder(nn.Module):
    """The pre-trained part, with the names that its weights have in the published files."""

    def __init__(self, architecture: dict[str, Any], dropout: float) -> None:
        from transformers import T5Config, T5EncoderModel

        super().__init__()
        config = T5Config(**architecture)
        self.width: int = config.d_model
        self.patch_embedding = nn.ModuleDict(
            {"value_embedding": nn.Linear(_PATCH_LENGTH, self.width, bias=False)}
        )
        self.dropout = Dropout(dropout)
        self.encoder = T5EncoderModel(config).encoder
        del self.encoder.embed_tokens  # the vocabulary: patches take the place of words

    def forward(self, patches: Tensor) -> Tensor:
        """(series, patches, steps) to (series, patches, width)."""
        positions = sinusoids(patches.shape[1], self.width, patches.device).to(patches.dtype)
        tokens = self.dropout(self.patch_embedding["value_embedding"](patches) + positions)
        encoded: Tensor = self.encoder(inputs_embeds=tokens).last_hidden_state
        return encoded


class MOMENT(Pretrained):
    """Trains one linear map, from a frozen encoder's view of each channel to its forecast.

    Args:
        backbone: MOMENT's name on the Hugging Face hub, or a folder with its config.json and
            model.safetensors.
        dropout: Dropout on the embedded patches and on the forecast. The encoder keeps its own.
    """

    published_name = "AutonLab/MOMENT-1-large"
    published_sizes: ClassVar[dict[str, Any]] = {
        **{"d_model": 1024, "d_ff": 2816, "d_kv": 64, "num_layers": 24, "num_heads": 16},
        "feed_forward_proj": "gated-gelu",
    }

    backbone: Encoder

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        backbone: str = published_name,
        dropout: float = 0.1,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        if lookback < _PATCH_LENGTH:
            raise TsbenchError(f"MOMENT needs a --data.lookback of {_PATCH_LENGTH} or more.")
        self.dropout = Dropout(dropout)
        source = Backbone(backbone)
        architecture = self.architecture(source, _ARCHITECTURE, section="t5_config")
        self.load_frozen(source, lambda: Encoder(architecture, dropout))
        self.head = nn.Linear(lookback // _PATCH_LENGTH * self.backbone.width, horizon)

    def pretraining_overlap(self, dataset: str) -> str | None:
        return "its pre-training saw this dataset's training rows" if dataset in _SEEN else None

    def forward(self, history: Tensor) -> Tensor:
        x = history.mT
        deviation, mean = torch.std_mean(x.detach(), dim=-1, keepdim=True, correction=0)
        deviation = deviation + 1e-5  # outside the root, unlike in `InstanceNorm`
        patches = patchify((x - mean) / deviation, _PATCH_LENGTH, _PATCH_LENGTH)
        tokens = self.backbone(patches.flatten(0, 1))
        forecast: Tensor = self.dropout(self.head(tokens.reshape(*x.shape[:2], -1)))
        return (forecast * deviation + mean).mT
