"""The memory that a run needs on a GPU, counted on the meta device, where tensors have no data."""

import math
import weakref
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor
from torch.autograd.graph import saved_tensors_hooks
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tsbench.config.config import Config
from tsbench.data import Batch
from tsbench.sweep import cost
from tsbench.sweep.meta_attention import attention_as_on_cuda
from tsbench.training import Forecaster

# Allowances for what no tensor shows. They are assumed, and have not been measured on a GPU.
CONTEXT_BYTES = 0.75e9  # a process's CUDA context, with its kernels and cuBLAS's workspace
_ALLOCATOR_FACTOR = 1.2  # for fragmentation and cuDNN's workspaces

_DOUBLE = ("64", "64-true")


@dataclass(frozen=True)
class Peak:
    """The most bytes that a run's tensors take at one time."""

    training: int
    scoring: int

    @property
    def need(self) -> float:
        """Return the bytes of a GPU to set aside for the run's process."""
        return CONTEXT_BYTES + _ALLOCATOR_FACTOR * max(self.training, self.scoring)


_peaks: dict[Any, Peak | None] = {}


def peak(config: Config, parts: int | None = None, offload: bool = False) -> Peak | None:
    """Count a run that takes each batch in so many parts, by default as its settings say.

    Mixed precision is counted as single precision, which needs more. A model that cannot run
    without a GPU or without its real data has no count. `offload` is a run's last resort: it keeps
    its activations in the host's memory, and scores one window at a time.
    """
    parts = parts or config.trainer.get("accumulate_grad_batches", 1)
    windows = math.ceil(config.data_args["batch_size"] / parts)
    data = replace(config, data_args=config.data_args | {"batch_size": windows}).make_data()
    size = cost.size_of(config)
    if config.test_on:
        size, windows = config.make_test_data().size(), 0
    dtype = torch.float64 if str(config.trainer.get("precision")) in _DOUBLE else torch.float32
    shapes = (size.channels, windows, 1 if offload else data.scoring_batch_size(), dtype)
    key = (cost.architecture(config), _copies_of_weights(config), shapes, offload)
    if key not in _peaks:
        try:
            _peaks[key] = _count(config, *shapes, offload)
        except Exception:  # the model reads values; if it has a fault, its run will show that
            _peaks[key] = _extrapolate(config, *shapes)
    if (found := _peaks[key]) is None:
        return None
    # The series lies on the device twice: with and without its test rows.
    rows = size.train + size.validation + size.test + data.lookback + 3 * data.horizon
    series = 2 * rows * size.channels * dtype.itemsize
    return Peak(found.training + series, found.scoring + series)


def fewest_parts(config: Config, capacity: float) -> int | None:
    """Return the fewest equal parts of a batch with which the run fits `capacity` bytes, if any."""
    batch_size = config.data_args["batch_size"]
    for parts in range(1, batch_size + 1):
        if batch_size % parts == 0 and (found := peak(config, parts)) and found.need <= capacity:
            return parts
    return None


class LiveBytes(TorchDispatchMode):
    """Follows the bytes of the `held` tensors, and of all that operations make and have in use."""

    def __init__(self, held: Iterable[Tensor] = ()) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.now = self.most = 0
        self._known: weakref.WeakSet[torch.UntypedStorage] = weakref.WeakSet()
        for tensor in held:
            self._add(tensor)

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        for output in tree_leaves(result):
            if isinstance(output, Tensor):
                self._add(output)
        return result

    def _add(self, tensor: Tensor) -> None:
        storage = tensor.untyped_storage()  # which views share
        if storage not in self._known:
            self._known.add(storage)
            self.now += storage.nbytes()
            self.most = max(self.most, self.now)
            weakref.finalize(storage, self._free, storage.nbytes())

    def _free(self, size: int) -> None:
        self.now -= size


def _count(
    config: Config, channels: int, windows: int, scored: int, dtype: torch.dtype, offload: bool
) -> Peak:
    model = cost.skeleton(config, channels).to("meta", dtype)
    held = [*model.parameters(), *model.buffers()]
    training = scoring = 0
    with attention_as_on_cuda():
        for stage in model.stages() if windows else []:
            saving = _saved_elsewhere() if offload else nullcontext()
            with model.train().in_stage(stage), saving, LiveBytes(held) as live:
                model.training_loss(_batch(model, windows, dtype)).backward()  # type: ignore[no-untyped-call]
                learnt = sum(weight.nbytes for weight in model.parameters() if weight.requires_grad)
            model.zero_grad()
            training = max(training, live.most + _copies_of_weights(config) * learnt)
            scoring = max(scoring, _copies_of_weights(config) * learnt)  # validation keeps them
        with torch.no_grad(), LiveBytes(held) as live:
            model.eval().validation_step(_batch(model, scored, dtype), 0)
    return Peak(training, scoring + live.most)


def _saved_elsewhere() -> saved_tensors_hooks:
    """Keep only the shape of what is saved for the backward pass, and make it anew there."""
    return saved_tensors_hooks(
        lambda tensor: (tensor.shape, tensor.dtype),
        lambda saved: torch.empty(saved[0], dtype=saved[1], device="meta"),
    )


def _extrapolate(
    config: Config, channels: int, windows: int, scored: int, dtype: torch.dtype
) -> Peak | None:
    """Scale up what one real window keeps for the backward pass, which may need as much again."""
    if not (traced := cost.footprint(config, channels)):
        return None
    weights, scale = (2 + _copies_of_weights(config)) * traced.weight_bytes, dtype.itemsize // 4
    return Peak(*(scale * (weights + n * traced.saved_bytes) for n in (2 * windows, scored)))


def _copies_of_weights(config: Config) -> int:
    """Count the optimiser's copies: two moments and a gradient, and two more under SAM."""
    return 5 if config.model_args.get("sam_rho") else 3


def _batch(model: Forecaster, windows: int, dtype: torch.dtype) -> Batch:
    steps = model.lookback + model.horizon
    # Laid out as the data modules do it, since strides decide on copies and kernels.
    values = torch.empty(windows, model.channels, steps, dtype=dtype, device="meta").mT
    history, future = values[:, : model.lookback], values[:, model.lookback :]
    row = torch.empty(windows, dtype=torch.long, device="meta")
    return Batch(history, future, row, calendar=lambda _: values.new_empty(windows, steps, 4))
