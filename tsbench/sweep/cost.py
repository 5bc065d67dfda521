"""What a run will cost, counted from tensor shapes without computing anything."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.utils.flop_counter import FlopCounterMode

from tsbench.config.config import Config
from tsbench.config.schema import defaults
from tsbench.data import Batch
from tsbench.data.base import Size
from tsbench.training import Forecaster, probes, range_test

# One core of a recent x86 server, fitted by eye to the five papers' models on ETTh1.
_FLOPS_PER_SECOND, _BYTES_PER_SECOND = 70e9, 1.5e9
_STEP_OVERHEAD, _RUN_OVERHEAD = 4e-3, 1.5
_PATIENCES_PER_RUN = 2.5


@dataclass(frozen=True)
class Footprint:
    """A model's forward pass on one window."""

    flops: int
    saved_bytes: int
    weight_bytes: int

    @property
    def training_seconds(self) -> float:
        """Forward and backward, on one core."""
        return 3 * self.flops / _FLOPS_PER_SECOND + self.saved_bytes / _BYTES_PER_SECOND

    @property
    def megabytes(self) -> float:
        """Weights, their gradients and the activations kept for the backward pass."""
        return (2 * self.weight_bytes + self.saved_bytes) / 1e6


_footprints: dict[Any, Footprint | None] = {}
_sizes: dict[Any, Size] = {}


def size_of(config: Config) -> Size:
    """Channels and windows of the data that a run trains on."""
    key = (config.data, json.dumps(config.data_args), config.make_data().digest())
    if key not in _sizes:
        _sizes[key] = config.make_data().size()
    return _sizes[key]


def skeleton(config: Config, channels: int | None = None) -> Forecaster:
    """The run's model, with shapes but no values, unless it cannot be built so."""
    channels = channels or size_of(config).channels
    if not config.model.needs_values:
        # A user's constructor may compute with its weights.
        with suppress(RuntimeError, TypeError), torch.device("meta"):
            return config.make_model(channels)
    with probes.seeded(config.seed):
        return config.make_model(channels)


def footprint(config: Config, channels: int | None = None) -> Footprint | None:
    """None for a model whose `forward` needs real values."""
    channels = channels or size_of(config).channels
    training = defaults(Forecaster, "model")
    architecture = json.dumps({k: v for k, v in config.model_args.items() if k not in training})
    key = (config.model, architecture, config.data_args["lookback"], config.horizon, channels)
    if key not in _footprints:
        _footprints[key] = _trace(skeleton(config, channels))
    return _footprints[key]


def _trace(model: Forecaster) -> Footprint | None:
    saved: dict[Any, int] = {}

    def count(tensor: Tensor) -> Tensor:
        saved[tensor.untyped_storage()] = tensor.untyped_storage().nbytes()
        return tensor

    device = next(model.parameters(), torch.empty(0, device="meta")).device
    history, future = (
        torch.ones(1, steps, model.channels, device=device)
        for steps in (model.lookback, model.horizon)
    )
    batch = Batch(history, future, torch.zeros(1, dtype=torch.long, device=device))
    counter = FlopCounterMode(display=False)
    try:
        with counter, torch.autograd.graph.saved_tensors_hooks(count, lambda tensor: tensor):
            model.training_loss(batch)
    except Exception:  # if it is a fault of the model, its run will show it
        return None
    weights = {w.untyped_storage(): w.untyped_storage().nbytes() for w in model.parameters()}
    held = {*weights, *(buffer.untyped_storage() for buffer in model.buffers())}
    activations = sum(size for storage, size in saved.items() if storage not in held)
    return Footprint(counter.get_total_flops(), activations, sum(weights.values()))


def window_seconds(config: Config, channels: int | None = None) -> tuple[float, float]:
    """Seconds on one core to train on a window, and to score one."""
    traced = footprint(config, channels)
    once = traced.training_seconds if traced else 1e-3
    return once * (2 if config.model_args.get("sam_rho") else 1), once / 3


def step_seconds(config: Config, batch_size: int, channels: int | None = None) -> float:
    """Seconds on one core for a training step."""
    return batch_size * window_seconds(config, channels)[0] + _STEP_OVERHEAD


def seconds(config: Config) -> float:
    """A rough time for the run on one core, without the run that it builds on."""
    size, batch_size = size_of(config), config.data_args["batch_size"]
    limit = config.data_args.get("eval_windows") or max(size)
    scoring = window_seconds(config)[1]
    total = _RUN_OVERHEAD + min(size.test, limit) * scoring
    if config.test_on:
        return total
    steps, allowed = max(1, size.train // batch_size), config.trainer.get("limit_train_batches")
    if allowed is not None:
        steps = min(steps, allowed if isinstance(allowed, int) else round(allowed * steps))
    step, model = step_seconds(config, batch_size), skeleton(config)
    for stage in model.stages():
        epochs = stage.epochs or config.trainer["max_epochs"]
        epochs = epochs if epochs and epochs > 0 else 100
        epochs = min(epochs, _PATIENCES_PER_RUN * (model.patience or epochs))
        backward_share = 1 if stage.trains is None else 0.4
        total += epochs * (steps * step * backward_share + min(size.validation, limit) * scoring)
    return float(total + (range_test.STEPS * step if model.learning_rate is None else 0))
