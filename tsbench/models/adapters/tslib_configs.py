"""The `configs` object that a model of Time-Series-Library (TSLib) is built from."""

from contextvars import ContextVar
from typing import Any

import torch

# The device of the run that is being made. Some models place tensors there as they are built.
DEVICE = ContextVar("device", default=torch.device("cpu"))  # noqa: B039 (it is immutable)

# The fields that the library's command line gives every model, with its defaults.
FIELDS: dict[str, Any] = {
    # None: taken from the data.
    **{"enc_in": None, "dec_in": None, "c_out": None, "label_len": None},
    **{"features": "M", "data": "ETTh1", "target": "OT", "batch_size": 32},
    **{"task_name": "long_term_forecast", "freq": "h", "embed": "timeF"},
    **{"use_amp": False, "output_attention": False},
    **{"d_model": 512, "d_ff": 2048, "n_heads": 8, "e_layers": 2, "d_layers": 1},
    **{"dropout": 0.1, "activation": "gelu", "factor": 1, "moving_avg": 25, "distil": True},
    **{"use_norm": 1, "top_k": 5, "num_kernels": 6, "patch_len": 16, "seg_len": 96},
    **{"channel_independence": 1, "decomp_method": "moving_avg"},
    **{"down_sampling_layers": 0, "down_sampling_window": 1, "down_sampling_method": None},
    **{"p_hidden_dims": [128, 128], "p_hidden_layers": 2, "expand": 2, "d_conv": 4},
    **{"node_dim": 10, "gcn_depth": 2, "conv_channel": 32, "skip_channel": 32},
    **{"propalpha": 0.3, "individual": False, "alpha": 0.1, "top_p": 0.5, "pos": 1},
}
# The library's further fields. They are not listed as settings, since a run's name leaves out a
# setting at its default, and these have always counted in it when they were given.
RARE_FIELDS: dict[str, Any] = {
    **{"tv_dt": 0, "tv_B": 0, "tv_C": 0, "use_D": 0, "gcn_dropout": 0.3},
    **{"seasonal_patterns": "Monthly", "mask_rate": 0.25, "anomaly_ratio": 0.25, "inverse": False},
    **{"gpu": 0, "gpu_type": "cuda", "use_gpu": True, "use_multi_gpu": False, "is_training": 1},
}
CHANNEL_FIELDS = ("enc_in", "dec_in", "c_out", "c_in", "channels")


class MissingFieldError(AttributeError):
    """A model read a field that nobody gave. `hasattr` and `getattr` with a default still work."""


class Configs:
    """Fields as attributes, like argparse's namespace. It notes which of them are read."""

    __slots__ = ("__dict__", "fields_read")

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields_read: set[str] = set()
        object.__getattribute__(self, "__dict__").update(fields)

    def __getattribute__(self, name: str) -> Any:
        fields = object.__getattribute__(self, "__dict__")
        if name in fields or name == "__dict__":  # `vars(configs)` reads them all
            self.fields_read.update([name] if name in fields else fields)
        return object.__getattribute__(self, name)

    def __getattr__(self, name: str) -> Any:
        raise MissingFieldError(f"configs has no field {name}", name=name)

    def __contains__(self, name: str) -> bool:
        return hasattr(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Configs, (dict(object.__getattribute__(self, "__dict__")),)
