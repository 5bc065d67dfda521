"""The figures of a few training steps, made so that they repeat on any CPU.

A real training does not repeat: dropout's masks differ between the kernels and plain PyTorch, and
thousands of steps magnify rounding. So a trace takes few steps, and draws no masks.
"""

import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor, nn

from tsbench.config.config import Config
from tsbench.layers.attention import recording_attention
from tsbench.layers.dropout import Dropout
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunFolder

Trace = dict[str, list[float]]

_BY_EPOCH = ("learning_rate", "train_loss", "val_mse")
_RATE_ATTRIBUTES = {Dropout: "rate", nn.Dropout: "p", nn.MultiheadAttention: "dropout"}
_PROBED_WINDOWS = 4


def trace(config: Config) -> Trace:
    """Make a short run as `tsbench fit` would. The epochs of any pre-training come first."""
    config = repeatable(config)
    runs = config.lineage[::-1]
    with tempfile.TemporaryDirectory(prefix="tsbench-trace-") as scratch:
        record = fit(config, Path(scratch))
        epochs = pd.concat(pd.read_csv(RunFolder(Path(scratch, run.name)).metrics) for run in runs)
    figures = {name: epochs[name].tolist() for name in _BY_EPOCH if len(epochs)}
    figures["dropout_loss"] = [_loss_with_scaling_for_dropout(run) for run in runs]
    return figures | {"mse": [record.mse], "mae": [record.mae]}


def repeatable(config: Config) -> Config:
    """Return the run without dropout's masks, and on the CPU unless it names another device."""
    trainer = {
        "enable_progress_bar": False,
        "callbacks": [{"class_path": f"{__name__}.{Repeatable.__name__}"}],
    }
    pretrain = config.pretrain and repeatable(config.pretrain)
    trainer = {"accelerator": "cpu"} | config.trainer | trainer
    return replace(config, trainer=trainer, pretrain=pretrain)


class Repeatable(Callback):
    """Switches dropout off in training steps alone, so that any left on in scoring still shows."""

    def __init__(self) -> None:
        self._step = ExitStack()

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        _vary_constant_weights(pl_module)

    def on_train_batch_start(self, trainer: Trainer, pl_module: LightningModule, *_: Any) -> None:
        self._step.enter_context(_without_dropout(pl_module))

    def on_train_batch_end(self, *_: Any) -> None:
        self._step.close()


@torch.no_grad()
def _vary_constant_weights(model: nn.Module) -> None:
    """Add noise to weights that start constant, so that a misplaced one changes the loss."""
    for name, weight in model.named_parameters():
        if weight.numel() and weight.min() == weight.max():
            rng = np.random.RandomState(zlib.crc32(name.encode()))  # its stream is frozen for good
            weight.add_(torch.tensor(rng.uniform(-0.2, 0.2, tuple(weight.shape))).to(weight))


@contextmanager
def _without_dropout(model: nn.Module) -> Iterator[dict[nn.Module, float]]:
    """Set every rate to zero for a while, and yield what they were."""
    places = {
        module: attribute
        for module in model.modules()
        for kind, attribute in _RATE_ATTRIBUTES.items()
        if isinstance(module, kind)
    }
    rates = {module: getattr(module, attribute) for module, attribute in places.items()}
    for module, attribute in places.items():
        setattr(module, attribute, 0.0)
    try:
        yield rates
    finally:
        for module, attribute in places.items():
            setattr(module, attribute, rates[module])


@torch.no_grad()
def _loss_with_scaling_for_dropout(config: Config) -> float:
    """Return the first loss with each dropout as a factor 1 − rate, which shows rate and place."""
    data = config.make_data()
    data.setup()
    torch.manual_seed(config.seed)
    model = config.make_model(data.channels)
    _vary_constant_weights(model)
    # Recording takes the plain route, which calls every dropout module.
    with _without_dropout(model) as rates, recording_attention(model):
        for module, rate in rates.items():
            if rate:
                module.register_forward_pre_hook(partial(_scale_input, 1 - rate))
        return float(model.training_loss(data.batch(data.indices("train")[:_PROBED_WINDOWS])))


def _scale_input(factor: float, _: nn.Module, inputs: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    return inputs[0] * factor, *inputs[1:]
