"""Time-LLM: patches reprogrammed as words for a frozen language model (Jin et al., ICLR 2024).

The authors' code pads each prompt to the batch's longest. Ours is in our own words, with numbers of
fixed width.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from tsbench import lookback_rules
from tsbench.data import backbones
from tsbench.data.backbones import Backbone
from tsbench.errors import TsbenchError, require_at_least
from tsbench.layers.attention import DotProductAttention, join_heads, split_heads
from tsbench.layers.cross_attention import causal_mask
from tsbench.layers.dropout import Dropout
from tsbench.layers.linear import Linear
from tsbench.layers.norms import InstanceNorm
from tsbench.layers.patching import repeat_last
from tsbench.models.baselines.pretrained import GPT2_ARCHITECTURE, Pretrained

_LLAMA_ARCHITECTURE = (
    *("hidden_size", "intermediate_size", "num_hidden_layers", "head_dim", "hidden_act"),
    *("num_attention_heads", "num_key_value_heads", "attention_bias", "mlp_bias", "rms_norm_eps"),
    *("max_position_embeddings", "rope_theta", "rope_scaling", "rope_parameters"),
)
# For each `model_type`: the keys that we read, the key of its depth, and its files' prefix.
_FAMILIES = {
    "gpt2": (GPT2_ARCHITECTURE, "n_layer", "transformer."),
    "llama": (_LLAMA_ARCHITECTURE, "num_hidden_layers", "model."),
}
_LAGS = 5
_SYMBOLS = (*"0123456789+-", " down", " up")
_PLUS, _DOWN = _SYMBOLS.index("+"), _SYMBOLS.index(" down")


def _digits(numbers: Tensor, count: int) -> Tensor:
    """Write whole numbers with so many digits each, along a new last axis."""
    return numbers[..., None] // 10 ** torch.arange(count - 1, -1, -1, device=numbers.device) % 10


class Prompt(nn.Module):
    """Tells the task and each series' statistics in tokens.

    Numbers have a fixed width and a token for each digit. So all prompts are equally long, and are
    put together on the device from a template.
    """

    template: Tensor
    blanks: Tensor
    symbols: Tensor

    def __init__(self, encode: Callable[[str], list[int]], opening: list[int], steps: int) -> None:
        super().__init__()
        self.lags, self.lag_digits = min(_LAGS, steps // 2 + 1), len(str(steps // 2))
        point, comma = (encode(mark)[-1] for mark in ".,")
        number = [None, None, None, point, None, None, None]
        tokens: list[int | None] = [*opening]
        for name in (" Its minimum is ", ", its maximum ", ", its median "):
            tokens += [*encode(name), *number]
        tokens += [*encode(". Its trend is"), None, *encode(". Its strongest lags are ")]
        for mark in [*[comma] * (self.lags - 1), point]:
            tokens += [*[None] * self.lag_digits, mark]
        for name, values in {
            "template": [token or 0 for token in tokens],
            "blanks": [place for place, token in enumerate(tokens) if token is None],
            "symbols": [encode(symbol)[-1] for symbol in _SYMBOLS],
        }.items():
            self.register_buffer(name, torch.tensor(values), persistent=False)

    def forward(self, series: Tensor) -> Tensor:
        """Return the tokens for (series, steps)."""
        series, steps = series.detach().float(), series.shape[-1]
        values = series.sort().values
        values = torch.stack([values[:, 0], values[:, -1], values[:, (steps - 1) // 2]], dim=1)
        thousandths = (1000 * values.abs()).round().long().clamp(0, 99_999)
        numbers = torch.cat([_PLUS + (values[..., None] < 0), _digits(thousandths, 5)], dim=-1)
        trend = _DOWN + (series[:, -1:] > series[:, :1])
        # The later half of a circular correlation only mirrors the earlier one.
        correlation = torch.fft.irfft(torch.fft.rfft(series).abs().square(), steps)
        lags = _digits(correlation[:, : steps // 2 + 1].topk(self.lags).indices, self.lag_digits)
        filling = self.symbols[torch.cat([numbers.flatten(1), trend, lags.flatten(1)], dim=1)]
        return self.template.repeat(len(series), 1).index_copy(1, self.blanks, filling)


class Reprogramming(nn.Module):
    """Rewrites each patch by attention to *prototypes*, which are learnt mixtures of all words."""

    def __init__(
        self, words: Tensor, prototypes: int, width: int, heads: int, head_width: int, rate: float
    ) -> None:
        super().__init__()
        (vocabulary, word_width), inner = words.shape, heads * head_width
        self.heads, self.mix = heads, nn.Linear(vocabulary, prototypes)
        self.query = Linear(width, inner)
        self.key, self.value = Linear(word_width, inner), Linear(word_width, inner)
        self.attend, self.output = DotProductAttention(rate), Linear(inner, word_width)

    def forward(self, patches: Tensor, words: Tensor) -> Tensor:
        prototypes = self.mix(words.T).T.contiguous()
        parts = self.query(patches.flatten(0, 1)), self.key(prototypes), self.value(prototypes)
        mixed = self.attend(*(split_heads(part[None], self.heads) for part in parts))
        out: Tensor = self.output(join_heads(mixed)).view(*patches.shape[:2], -1)
        return out


class TimeLLM(Pretrained):
    """Has a language model read a prompt and then the patches. Only the maps around it learn.

    Args:
        backbone: A GPT-2 or a Llama: its name on the Hugging Face hub, or a folder with its
            config.json, tokenizer.json and model.safetensors. The paper's is Llama-7B.
        blocks: How many of its first blocks to use, by default all.
        description: What the prompt says about the data.
        patch_length: Steps in a patch.
        stride: Steps from one patch to the next.
        width: The size of a patch's token before it is reprogrammed.
        hidden: The width of an attention head, and how many of a token's outputs are read.
        heads: How many such heads there are.
        prototypes: How many mixtures of words there are.
        dropout: Dropout on the patches, on the attention to the prototypes, and on the forecast.
    """

    inputs_digest = staticmethod(backbones.language_model_digest)
    unavailable_reason = staticmethod(backbones.language_model_unavailable_reason)

    published_name = "openai-community/gpt2"  # the smallest on which its authors tried it
    published_sizes: ClassVar[dict[str, Any]] = {"model_type": "gpt2", "n_embd": 768, "n_layer": 12}
    adapt_settings = staticmethod(lookback_rules.whole_patches)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        backbone: str = published_name,
        blocks: int | None = None,
        description: str = "",
        patch_length: int = 16,
        stride: int = 8,
        width: int = 32,
        hidden: int = 128,
        heads: int = 8,
        prototypes: int = 1000,
        dropout: float = 0.1,
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        require_at_least(1, "model", blocks=blocks, patch_length=patch_length, stride=stride)
        require_at_least(1, "model", width=width, hidden=hidden, heads=heads, prototypes=prototypes)
        if patch_length > lookback:
            raise TsbenchError(f"--model.patch_length must be at most the look-back, {lookback}.")
        self.patch_length, self.stride, self.hidden = patch_length, stride, hidden
        patches = (lookback - patch_length) // stride + 2

        source = Backbone(backbone)
        self._load(source, blocks)
        task = (
            f"{description} Forecast the next {horizon} steps of a series from its last {lookback}."
        )
        self.prompt = _prompt(source, task.strip(), lookback)
        network: Any = self.backbone
        words, positions = self.words, network.config.max_position_embeddings
        if hidden > words.shape[1]:
            raise TsbenchError(f"--model.hidden must be at most {words.shape[1]} for {backbone}.")
        if (tokens := len(self.prompt.template) + patches) > positions:
            raise TsbenchError(
                f"The prompt and the patches make {tokens} tokens, but {backbone} has only "
                f"{positions} positions. Raise --model.stride, or lower --data.lookback."
            )
        self.norm, self.dropout = InstanceNorm(), Dropout(dropout)
        self.embed = nn.Conv1d(
            patch_length, width, 3, padding=1, padding_mode="circular", bias=False
        )
        nn.init.kaiming_normal_(self.embed.weight, nonlinearity="leaky_relu")
        self.reprogram = Reprogramming(words, prototypes, width, heads, hidden, dropout)
        self.head = Linear(hidden * patches, horizon)

    def _load(self, source: Backbone, blocks: int | None) -> None:
        family = self.architecture(source, ["model_type"]).get("model_type", "")
        if family not in _FAMILIES:
            raise TsbenchError(f"{source.name} is no GPT-2 or Llama. Check --model.backbone.")
        keys, depth, prefix = _FAMILIES[family]
        architecture = self.architecture(source, ["vocab_size", *keys])
        if blocks and blocks > architecture.get(depth, blocks):
            raise TsbenchError(
                f"{source.name} has fewer than {blocks} blocks. Lower --model.blocks."
            )
        architecture = architecture | ({depth: blocks} if blocks else {})
        self.load_frozen(source, lambda: _language_model(family, architecture), prefix)

    @property
    def words(self) -> Tensor:
        """The backbone's vector for each word that it knows."""
        network: Any = self.backbone
        vectors: Tensor = network.get_input_embeddings().weight
        return vectors

    def forward(self, history: Tensor) -> Tensor:
        x, restore = self.norm(history.mT)
        series = x.flatten(0, 1)
        patches = repeat_last(series, self.stride).unfold(-1, self.patch_length, self.stride)
        patches = self.reprogram(self.dropout(self.embed(patches.mT).mT.contiguous()), self.words)
        tokens = torch.cat([self.words[self.prompt(series)], patches], dim=1)
        # To make this mask itself, the backbone would wait for the device.
        mask = causal_mask(tokens.shape[1], tokens.device).to(x.dtype)[None, None]
        read = self.backbone(inputs_embeds=tokens, attention_mask=mask).last_hidden_state
        forecast = self.head(read[:, -patches.shape[1] :, : self.hidden].mT.flatten(1))
        restored: Tensor = restore(self.dropout(forecast).view(*x.shape[:2], -1))
        return restored.mT


def _language_model(family: str, architecture: dict[str, Any]) -> nn.Module:
    from transformers import GPT2Config, GPT2Model
    from transformers.models.llama import LlamaConfig, LlamaModel

    classes: dict[str, Any] = {"gpt2": (GPT2Config, GPT2Model), "llama": (LlamaConfig, LlamaModel)}
    config, model = classes[family]
    network: nn.Module = model(
        config(**architecture, use_cache=False, bos_token_id=None, eos_token_id=None)
    )
    return network


def _prompt(source: Backbone, task: str, steps: int) -> Prompt:
    """Return the prompt in the backbone's own tokens."""
    if torch.empty(0).is_meta:  # a cost estimate needs only its length, and may lack the files
        return Prompt(lambda text: [0] * (1 + len(text) // 4), [0] * (len(task) // 4), steps)
    from tokenizers import Tokenizer

    if reason := backbones.language_model_unavailable_reason({"backbone": source.name}):
        raise TsbenchError(reason)
    path = source.folder / backbones.TOKENIZER
    try:
        tokenizer = Tokenizer.from_file(str(path))
    except Exception as error:  # it raises no narrower type
        raise TsbenchError(f"{path} cannot be read ({error}). Get it again.") from error

    def encode(text: str) -> list[int]:
        return list(tokenizer.encode(text, add_special_tokens=False).ids)

    return Prompt(encode, tokenizer.encode(task).ids, steps)
