"""The report's pictures of a single run."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import torch

from tsbench.bench.plots import Plot
from tsbench.report.figures.curves import add_curves
from tsbench.report.figures.picture import Picture
from tsbench.report.figures.windows import heatmap_of
from tsbench.runs.checkpoint import load_model, read_checkpoint, stored_config
from tsbench.runs.folder import RunFolder
from tsbench.runs.replay import small_maps

_MOST_MAPS = 3


def loss_curves(folder: RunFolder) -> Picture:
    """Return the training loss and validation MSE by epoch, if the run had epochs."""
    picture = Picture("Loss curves", width=4)
    if folder.metrics.exists():
        add_curves(picture, Plot("curves", y=["train_loss", "val_mse"]), {"": {"": [folder]}})
    return picture


def attention_maps(folder: RunFolder, sample: Mapping[str, Any]) -> Picture:
    """Return the first attention maps of the stored window, which needs no dataset."""
    history, checkpoint = torch.from_numpy(sample["history"])[None], read_checkpoint(folder.best)
    model = load_model(checkpoint, stored_config(checkpoint, {}), history.shape[-1])
    inputs = {name: torch.from_numpy(sample[name])[None] for name in model.extra_inputs}
    maps = small_maps(model, partial(model.attention_maps, history.float(), **inputs), heatmap_of)
    numbered = enumerate(maps[:_MOST_MAPS], start=1)
    picture = Picture("Attention on that window", width=5, across=_MOST_MAPS)
    picture.panels += [replace(heatmap, title=f"attention {n}") for n, heatmap in numbered]
    return picture
