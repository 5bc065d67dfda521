"""Keeps every call of a model on its run's device, also before and after a Trainer has it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from tsbench.config.config import Config
from tsbench.models.adapters.tslib_configs import DEVICE
from tsbench.runs.trainers import make_trainer

_BACKENDS: tuple[Any, ...] = (torch.backends.cuda.matmul, torch.backends.cudnn)


@contextmanager
def on_device_of(config: Config) -> Iterator[torch.device]:
    """Yield the run's device. Meanwhile new models are told of it, and CUDA rounds as it says.

    A model is still built on the CPU, so that a seed gives the same weights on any device.
    """
    device = make_trainer(config).strategy.root_device
    backends = _BACKENDS if device.type == "cuda" else ()
    before = [backend.allow_tf32 for backend in backends]
    token = DEVICE.set(device)
    try:
        for backend in backends:
            backend.allow_tf32 = config.model_args.get("tf32", False)
        yield device
    finally:
        DEVICE.reset(token)
        for backend, allowed in zip(backends, before, strict=True):
            backend.allow_tf32 = allowed


def uses_tf32(device: torch.device) -> bool | None:
    """Return whether matrix products or convolutions may now round to TF32; None if not on CUDA."""
    return any(backend.allow_tf32 for backend in _BACKENDS) if device.type == "cuda" else None
