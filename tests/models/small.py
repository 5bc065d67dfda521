"""Every model at a size that trains in a blink."""

from pathlib import Path

import torch

from tsbench.data import Batch
from tsbench.models import MODELS

PAPERS = ["psformer", "patchtst", "pmdformer", "csformer", "ushaped"]
LOOKBACK, HORIZON = 24, 8
SEQ2SEQ = ["informer", "autoformer", "fedformer"]
BACKBONES = {
    name: Path(__file__).with_name("reference") / name for name in ["gpt4ts", "moment", "timellm"]
}
SMALL = {
    "psformer": {"segments": 4, "encoders": 2},
    "patchtst": {"patch_length": 4, "stride": 2, "width": 8, "hidden": 8, "heads": 2, "layers": 2},
    "pmdformer": {"patch_length": 6, "width": 8, "hidden": 8, "heads": 2},
    "csformer": {"width": 8, "heads": 2},
    "ushaped": {"input_length": 24, "output_length": 8, "patch_length": 4, "levels": 2, "width": 8},
    **{name: {"period": 5} for name in ["seasonal_naive", "sparsetsf", "fits", "timebase"]},
    **{name: {"width": 8} for name in ["itransformer", "tqnet", "moderntcn", "timemixer"]},
    "softs": {"width": 8, "core": 4, "hidden": 8},
    "tsmixer": {"dropout": 0.1},
    "tide": {"width": 8, "step_width": 2, "step_hidden": 8},
    "gpt4ts": {"backbone": str(BACKBONES["gpt4ts"]), "blocks": 2},
    "moment": {"backbone": str(BACKBONES["moment"])},
    "timellm": {"backbone": str(BACKBONES["timellm"]), "blocks": 1, "width": 4, "hidden": 8}
    | {"heads": 2, "prototypes": 6},
    "micn": {"scales": [4, 3], "width": 8},
    "crossgnn": {"periods": 2},
    "pdf": {"periods": [7], "patch_lengths": [2], "kernels": [3], "hidden": 8, "layers": 1},
    "ts2vec": {"width": 16, "hidden": 8, "blocks": 2},
    "tnc": {"stretch": 4, "samples": 2, "width": 8, "hidden": 8},
    "tstcc": {"width": 16, "context": 8, "layers": 1},
    "scinet": {"levels": 2},
    "timesnet": {"width": 4, "hidden": 4, "blocks": 1, "periods": 2, "kernels": 2},
    "crossformer": {"segment_length": 5, "width": 8, "hidden": 8, "heads": 2},
    "pyraformer": {"width": 8, "hidden": 8, "head_width": 2, "layers": 2, "children": 2},
    **{
        name: {"width": 8, "hidden": 8, "heads": 2, "decoder_start": 6}
        for name in ["stationary", "logtrans"]
    },
    **{
        name: {"width": 8, "hidden": 8, "heads": 2, "decoder_start": 6, "factor": 1}
        for name in SEQ2SEQ
    },
}

# Chronos is no network of ours, and has tests of its own.
NETWORKS = [name for name in MODELS if name != "chronos"]


def build(name, variant, channels=3):
    torch.manual_seed(0)
    return MODELS[name](LOOKBACK, HORIZON, channels, **SMALL.get(name, {}) | variant)


def batch(channels=3):
    windows = torch.randn(
        5, LOOKBACK + HORIZON, channels, generator=torch.Generator().manual_seed(1)
    )
    calendar = torch.rand(5, LOOKBACK + HORIZON, 4, generator=torch.Generator().manual_seed(2))
    return Batch(
        windows[:, :LOOKBACK], windows[:, LOOKBACK:], torch.arange(5), None, calendar.__getitem__
    )


def settings_of(name, series, variant=()):
    """Flags that train a small model on a file."""
    settings = {
        f"model.{key}": value for key, value in (SMALL.get(name, {}) | dict(variant)).items()
    }
    settings |= {"model": name, "data": str(series), "seed_everything": 0}
    return settings | {"data.lookback": LOOKBACK, "data.horizon": HORIZON}
