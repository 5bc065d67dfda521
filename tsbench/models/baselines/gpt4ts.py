"""GPT4TS: patches read by a mostly frozen GPT-2 (Zhou et al., NeurIPS 2023)."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.data.backbones import Backbone
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.cross_attention import causal_mask
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.patching import repeat_last
from tsbench.models.baselines.pretrained import GPT2_ARCHITECTURE, Pretrained
from tsbench.training.optimisation import Schedule


@dataclass(frozen=True)
class FixedLength(Schedule):
    """A schedule that is laid out over `length` epochs, however long the training lasts."""

    length: int = 1

    def factor(self, epoch: int, epochs: int) -> float:
        return super().factor(epoch, self.length)


class GPT4TS(Pretrained):
    """Trains the maps into and out of GPT-2, and of GPT-2 itself only positions and layer norms.

    Args:
        backbone: GPT-2's name on the Hugging Face hub, or a folder with its config.json and
            model.safetensors.
        blocks: How many of its first blocks to use.
        patch_length: Steps in a patch.
        stride: Steps from one patch to the next.
        cosine_length: Under `cosine`, the epochs in which the rate would fall to zero. By default
            those of the training.
    """

    published_name = "openai-community/gpt2"
    published_sizes: ClassVar[dict[str, Any]] = {"n_embd": 768, "n_layer": 12, "n_head": 12}
    adapt_settings = staticmethod(lookback_rules.whole_patches)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        backbone: str = published_name,
        blocks: int = 6,
        patch_length: int = 16,
        stride: int = 8,
        cosine_length: int | None = None,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", blocks=blocks, patch_length=patch_length, stride=stride)
        require_at_least(1, "model", cosine_length=cosine_length)
        if patch_length > lookback:
            raise TsbenchError(f"--model.patch_length must be at most the look-back, {lookback}.")
        if cosine_length:
            self.schedule = FixedLength(**asdict(self.schedule), length=cosine_length)
        self.patch_length, self.stride = patch_length, stride
        patches = (lookback - patch_length) // stride + 2

        source = Backbone(backbone)
        architecture = self.architecture(source, GPT2_ARCHITECTURE)
        if blocks > architecture.get("n_layer", 12):
            raise TsbenchError(f"{backbone} has fewer than {blocks} blocks. Lower --model.blocks.")
        self.load_frozen(source, lambda: _gpt2(architecture | {"n_layer": blocks}), "transformer.")
        for name, weight in self.backbone.named_parameters():
            weight.requires_grad_("ln_" in name or name == "wpe.weight")
        positions, width = self.backbone.get_parameter("wpe.weight").shape
        if patches > positions:
            raise TsbenchError(
                f"The look-back makes {patches} patches, but {backbone} has only {positions} "
                "positions. Raise --model.stride, or lower --data.lookback."
            )
        self.norm = InstanceNorm()
        self.embed = nn.Linear(patch_length, width)
        self.head = nn.Linear(patches * width, horizon)

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        patches = repeat_last(x, self.stride).unfold(-1, self.patch_length, self.stride)
        tokens = self.embed(patches.flatten(0, 1))
        # To make this mask itself, GPT-2 would wait for the device.
        mask = causal_mask(tokens.shape[1], tokens.device).to(x.dtype)[None, None]
        tokens = self.backbone(inputs_embeds=tokens, attention_mask=mask).last_hidden_state
        forecast: Tensor = restore(self.head(tokens.reshape(*x.shape[:2], -1)))
        return forecast.mT


def _gpt2(architecture: dict[str, Any]) -> nn.Module:
    from transformers import GPT2Config, GPT2Model

    network: nn.Module = GPT2Model(GPT2Config(**architecture, use_cache=False))
    del network.wte  # the vocabulary: patches take the place of words
    return network
