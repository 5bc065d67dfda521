"""Notices a training that ended far worse than it began."""

import math
from collections.abc import Sequence

import torch

from tsbench.config.config import Config
from tsbench.data import WindowDataModule
from tsbench.runs.best_checkpoint import EpochRow
from tsbench.training import Forecaster, probes

_FACTOR = 10


def divergence(
    config: Config, data: WindowDataModule, epochs: Sequence[EpochRow], device: torch.device
) -> str | None:
    """Return a warning if the last error is ten times both the variance and the untrained error."""
    if not epochs:
        return None
    last = epochs[-1]
    name, error = "validation MSE", last.get("val_mse")
    if error is None:
        name, error = "training loss", last["train_loss"]
    if error <= _FACTOR or error <= _FACTOR * _untrained_error(config, data, device):
        return None
    return (
        f"Training diverged: the {name} was {error:,.0f} in epoch {last['epoch']}. "
        "Try a lower --lr."
    )


def _untrained_error(config: Config, data: WindowDataModule, device: torch.device) -> float:
    with probes.seeded(config.seed):
        model = config.make_model(data.channels)
    if model.stages()[-1].pretraining:
        return math.inf  # its epochs show a loss of its own, which has no usual size
    if model.task == "pretrain" or type(model).solve is not Forecaster.solve:
        return 0.0  # it cannot forecast as it is
    batch = probes.sample(data)
    forecast = probes.seeded_forecast(model.to(device), batch)
    return float((forecast - batch.truth_for(forecast)).square().mean())
