"""Reading a pre-trained backbone, and keeping it out of checkpoints."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn.modules.module import register_module_parameter_registration_hook

from tsbench.data import backbones
from tsbench.data.backbones import Backbone
from tsbench.errors import TsbenchError
from tsbench.training import Forecaster

GPT2_ARCHITECTURE = (
    *("n_embd", "n_layer", "n_head", "n_inner", "n_positions", "activation_function"),
    *("layer_norm_epsilon", "scale_attn_weights", "scale_attn_by_inverse_layer_idx"),
    *("embd_pdrop", "attn_pdrop", "resid_pdrop"),
)


class Pretrained(Forecaster):
    """A model around a pre-trained `backbone`, whose weights always come from its files."""

    # Named in the class, rather than defined in it, so that they can be called without PyTorch.
    inputs_digest = staticmethod(backbones.inputs_digest)
    unavailable_reason = staticmethod(backbones.unavailable_reason)

    published_name: ClassVar[str]  # on the hub, of the backbone that its authors used
    published_sizes: ClassVar[dict[str, Any]]

    backbone: nn.Module
    backbone_sha256: Tensor

    def architecture(
        self, source: Backbone, keys: Iterable[str], section: str | None = None
    ) -> dict[str, Any]:
        """Those keys of the backbone's config. Others stay unread, since some can name code."""
        published = source.name == self.published_name
        if reason := backbones.unavailable_reason({"backbone": source.name}):
            # A cost estimate needs the sizes alone.
            if published and _is_skeleton() and backbones.NEEDS_EXTRA not in reason:
                return self.published_sizes
            raise TsbenchError(reason)
        config = source.config().get(section) if section else source.config()
        if not isinstance(config, dict):
            raise TsbenchError(f"{source.folder / backbones.CONFIG} lacks the section {section}.")
        for key, size in self.published_sizes.items():
            if published and config.get(key, size) != size:
                raise TsbenchError(
                    f"{source.folder} does not hold {source.name}: its {key} is {config[key]}, "
                    f"not {size}. Delete the folder, and run `tsbench data {source.name}`."
                )
        return {key: config[key] for key in keys if key in config}

    def load_frozen(
        self, source: Backbone, build: Callable[[], nn.Module], prefix: str = ""
    ) -> None:
        """Make `backbone`, with every one of its weights from the file, and none of them trained.

        Args:
            source: The files.
            build: Makes the network, whose weights have the names that they have in the file.
            prefix: What some copies of the file put before those names.
        """
        try:
            # No weight is ever drawn at random, but buffers that no file holds get their values.
            with register_module_parameter_registration_hook(_without_values):
                self.backbone = build().requires_grad_(False)
        except Exception as error:  # transformers checks a config with types of its own
            cause = " ".join(str(error).split())
            raise TsbenchError(f"The config of {source.name} does not suit: {cause}") from error
        digest = bytes(64)
        if not _is_skeleton():
            weights = _read(source, self.backbone.state_dict(), prefix)
            self.backbone.load_state_dict(weights, assign=True)
            digest = bytes.fromhex("".join(source.digest().values()))
        self.register_buffer("backbone_sha256", torch.tensor([*digest], dtype=torch.uint8))

    def state_dict(self, *args: Any, **kwargs: Any) -> Any:
        state = super().state_dict(*args, **kwargs)
        for name in self._frozen():
            state.pop(name, None)
        return state

    def load_state_dict(
        self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False
    ) -> Any:
        theirs = state_dict.get("backbone_sha256", self.backbone_sha256)
        if theirs.tolist() != self.backbone_sha256.tolist():
            raise TsbenchError(
                "The checkpoint was trained on another backbone than "
                f"{self.hparams['backbone']} now holds. Give that one as --model.backbone."
            )
        return super().load_state_dict({**state_dict, **self._frozen()}, strict, assign)

    def _frozen(self) -> dict[str, Tensor]:
        weights = self.backbone.named_parameters("backbone")
        return {name: weight for name, weight in weights if not weight.requires_grad}


def _without_values(module: nn.Module, name: str, weight: nn.Parameter) -> Any:
    """Return the weight with its shape alone. One that is tied to another stays the same object."""
    return weight if weight.is_meta else nn.Parameter(weight.to("meta"), weight.requires_grad)


def _is_skeleton() -> bool:
    """Whether the model is being built with shapes but no values."""
    return torch.empty(0).is_meta


def _read(source: Backbone, needed: Mapping[str, Tensor], prefix: str) -> dict[str, Tensor]:
    """The file's weight for each of those `needed`, in single precision."""
    from safetensors import SafetensorError, safe_open

    path, weights = source.folder / backbones.WEIGHTS, {}
    try:
        with safe_open(path, "pt") as file:
            stored = {key.removeprefix(prefix): key for key in file.keys()}  # noqa: SIM118
            for name, wanted in needed.items():
                if name not in stored:
                    raise TsbenchError(f"{path} lacks the weight {name}. Check --model.backbone.")
                weights[name] = file.get_tensor(stored[name]).to(torch.float32, copy=True)
                if weights[name].shape != wanted.shape:
                    raise TsbenchError(
                        f"The weight {name} in {path} has the shape {tuple(weights[name].shape)}, "
                        f"but its config needs {tuple(wanted.shape)}. Check --model.backbone."
                    )
    except (SafetensorError, OSError) as error:
        raise TsbenchError(
            f"{path} cannot be read ({error}). Delete it and get it again."
        ) from error
    return weights
