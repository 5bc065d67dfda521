"""What a run will cost, counted from tensor shapes without computing anything."""

import json
import math
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.utils.flop_counter import FlopCounterMode

from tsbench.config.config import Config
from tsbench.config.schema import defaults
from tsbench.data import Batch
from tsbench.data.base import Size
from tsbench.sweep.meta_attention import attention_as_on_cuda
from tsbench.sweep.speed import Speed
from tsbench.training import Forecaster, probes, range_test
from tsbench.training.stage import Stage

# One core of a recent x86 server, fitted by eye to the five papers' models on ETTh1.
_FLOPS_PER_SECOND, _BYTES_PER_SECOND = 70e9, 1.5e9
_STEP_OVERHEAD, _RUN_OVERHEAD = 4e-3, 1.5
_PATIENCES_PER_RUN = 2.5
_MOVES_PER_SAVED_BYTE = 10  # assumed: a GPU's reads and writes of it and of its gradient


@dataclass(frozen=True)
class Footprint:
    """A model's forward pass on one window."""

    flops: int
    saved_bytes: int
    weight_bytes: int
    operations: int

    @property
    def training_seconds(self) -> float:
        """Return the seconds of a forward and a backward pass on one core."""
        return 3 * self.flops / _FLOPS_PER_SECOND + self.saved_bytes / _BYTES_PER_SECOND

    @property
    def megabytes(self) -> float:
        """Return the size of the weights, their gradients and the saved activations."""
        return (2 * self.weight_bytes + self.saved_bytes) / 1e6


# Stands in for a model that cannot be traced: a millisecond on one core.
_UNTRACED = Footprint(0, round(_BYTES_PER_SECOND / 1000), 0, operations=200)

_stages: dict[Any, tuple[list[Stage], int | None]] = {}
_footprints: dict[Any, Footprint | None] = {}
_sizes: dict[Any, Size] = {}


def size_of(config: Config) -> Size:
    """Return the numbers of channels and windows in the data that a run trains on."""
    key = (config.data, json.dumps(config.data_args), config.make_data().digest())
    if key not in _sizes:
        _sizes[key] = config.make_data().size()
    return _sizes[key]


def skeleton(config: Config, channels: int | None = None) -> Forecaster:
    """Return the run's model, with shapes but no values, unless it cannot be built so."""
    channels = channels or size_of(config).channels
    if not config.model.needs_values:
        # A user's constructor may compute with its weights.
        with suppress(RuntimeError, TypeError), torch.device("meta"):
            return config.make_model(channels)
    with probes.seeded(config.seed):
        return config.make_model(channels)


def architecture(config: Config) -> tuple[Any, ...]:
    """Return what decides the shapes of a run's model, besides the number of channels."""
    training = defaults(Forecaster, "model")
    settings = json.dumps({k: v for k, v in config.model_args.items() if k not in training})
    return config.model, settings, config.data_args["lookback"], config.horizon


def footprint(
    config: Config, channels: int | None = None, on_gpu: bool = False
) -> Footprint | None:
    """Count a forward pass on one window, or return None if the model needs real values."""
    channels = channels or size_of(config).channels
    key = (architecture(config), channels, on_gpu)
    if key not in _footprints:
        with attention_as_on_cuda() if on_gpu else nullcontext():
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
            loss = model.training_loss(batch)
    except Exception:  # if it is a fault of the model, its run will show it
        return None
    weights = {w.untyped_storage(): w.untyped_storage().nbytes() for w in model.parameters()}
    held = {*weights, *(buffer.untyped_storage() for buffer in model.buffers())}
    activations = sum(size for storage, size in saved.items() if storage not in held)
    flops = counter.get_total_flops()
    return Footprint(flops, activations, sum(weights.values()), _count_operations(loss))


def _count_operations(loss: Tensor) -> int:
    """Count the nodes of the graph that the backward pass walks."""
    seen, waiting = set(), [loss.grad_fn]
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen.add(node)
            waiting += [earlier for earlier, _ in node.next_functions]
    return len(seen)


def window_seconds(config: Config, channels: int | None = None) -> tuple[float, float]:
    """Return the seconds that one core takes to train on a window, and to score one."""
    once = (footprint(config, channels) or _UNTRACED).training_seconds
    return once * (2 if config.model_args.get("sam_rho") else 1), once / 3


def step_seconds(config: Config, batch_size: int, channels: int | None = None) -> float:
    """Return the seconds that one core takes for a training step."""
    return batch_size * window_seconds(config, channels)[0] + _STEP_OVERHEAD


def seconds(config: Config, gpu: Speed | None = None) -> float:
    """Return a rough time on one core or that GPU, without the run that this one builds on.

    It depends on no record and no timing, so it may decide how a run is cut, and thus its name.
    """
    return setup_seconds(config, gpu) + working_seconds(config, gpu)


def setup_seconds(config: Config, gpu: Speed | None = None) -> float:
    """Return the time that a record leaves out: loading, saving and any range test."""
    searches = config.model_args.get("learning_rate") == "auto" and not config.test_on
    return _RUN_OVERHEAD + (range_test.STEPS * _pace(config, gpu)[0] if searches else 0)


def working_seconds(config: Config, gpu: Speed | None = None, stretch: float = 1.0) -> float:
    """Return the time of training and scoring. `stretch` is as in `stage_epochs`."""
    size, (step, scoring) = size_of(config), _pace(config, gpu)
    limit = config.data_args.get("eval_windows") or max(size)
    steps = max(1, size.train // config.data_args["batch_size"])
    if (allowed := config.trainer.get("limit_train_batches")) is not None:
        steps = min(steps, allowed if isinstance(allowed, int) else round(allowed * steps))
    total = min(size.test, limit) * scoring
    for stage, epochs in stage_epochs(config, stretch):
        backward_share = 1 if stage.trains is None else 0.4
        total += epochs * (steps * step * backward_share + min(size.validation, limit) * scoring)
    return float(total)


def stage_epochs(config: Config, stretch: float = 1.0) -> list[tuple[Stage, float]]:
    """Guess each stage's length, if early stopping comes `stretch` times as late as is usual."""
    if config.test_on:
        return []
    lengths = []
    stages, patience = _stages_and_patience(config)
    for stage in stages:
        most = stage.epochs or config.trainer["max_epochs"]
        most = most if most and most > 0 else 100
        usual = min(most, _PATIENCES_PER_RUN * patience) if patience else math.inf
        lengths.append((stage, min(most, stretch * usual)))
    return lengths


def _stages_and_patience(config: Config) -> tuple[list[Stage], int | None]:
    key = (config.model, json.dumps(config.model_args))
    if key not in _stages:
        model = skeleton(config)
        _stages[key] = model.stages(), model.patience
    return _stages[key]


def _pace(config: Config, gpu: Speed | None) -> tuple[float, float]:
    """Return the seconds of a training step, and of scoring one window."""
    batch_size = config.data_args["batch_size"]
    if gpu is None:
        return step_seconds(config, batch_size), window_seconds(config)[1]
    traced = footprint(config, on_gpu=True) or _UNTRACED
    passes = 2 if config.model_args.get("sam_rho") else 1
    window = 3 * traced.flops / gpu.flops + _MOVES_PER_SAVED_BYTE * traced.saved_bytes / gpu.bytes
    launching = traced.operations / gpu.operations
    # The host launches operations while the GPU works, so the slower of the two sets the pace.
    step = max(passes * launching + _STEP_OVERHEAD, passes * batch_size * window)
    return step, max((launching + _STEP_OVERHEAD) / batch_size, window) / 3
