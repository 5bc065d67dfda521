"""Small experiments on a model's forward pass, each after a fault in published code."""

import random
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np
import torch
from lightning.pytorch.utilities.seed import isolate_rng
from torch import Tensor, nn

from tsbench.data import Batch, WindowDataModule
from tsbench.data.windows import evenly_spaced
from tsbench.training.forecaster import Forecaster
from tsbench.training.losses import split_output

_WINDOWS = 8
_SMALL = 1e-4  # of the largest gradient
_ROUNDING = 1e-4


def sample(data: WindowDataModule) -> Batch:
    """Return a few validation windows, from all over that split."""
    count = min(_WINDOWS, data.scoring_batch_size())
    index = evenly_spaced(data.indices("validation"), count)
    return data.batch(index.to(data.series.device))


def seeded_forecast(model: Forecaster, batch: Batch, seed: int = 0) -> Tensor:
    """Forecast repeatably, even if the model draws random numbers or changes its input."""
    with seeded(seed):
        return model.eval().forecast(batch.without_future())


def idle_parameters(model: Forecaster, batch: Batch) -> dict[str, int]:
    """Return the size of each trainable tensor on which the forecast does not depend, by its name.

    A small gradient makes a tensor a suspect, and shaking it shows whether that was only rounding.
    """
    weights = {name: w for name, w in model.named_parameters() if w.requires_grad and w.numel()}
    before = seeded_forecast(model, batch)

    def idle_among(names: list[str]) -> list[str]:
        with _shaken([weights[name] for name in names]):
            if (seeded_forecast(model, batch) - before).abs().max() <= _ROUNDING:
                return names
        half = len(names) // 2
        return idle_among(names[:half]) + idle_among(names[half:]) if half else []

    sizes = _gradient_sizes(model, batch, list(weights.values()))
    suspects = [
        name for name, size in zip(weights, sizes, strict=True) if size <= _SMALL * max(sizes)
    ]
    return {name: weights[name].numel() for name in idle_among(suspects)}


def _gradient_sizes(model: Forecaster, batch: Batch, weights: list[nn.Parameter]) -> list[float]:
    # cuDNN's recurrent layers have no gradient outside training.
    with seeded(0), torch.enable_grad(), torch.backends.cudnn.flags(enabled=False):
        forecast, _ = split_output(model.eval()(batch.history.clone(), **model.inputs(batch)))
        if not (weights and forecast.requires_grad):
            return [0.0] * len(weights)
        found = torch.autograd.grad(
            forecast, weights, torch.randn_like(forecast), allow_unused=True
        )
    return [0.0 if gradient is None else float(gradient.abs().max()) for gradient in found]


@contextmanager
def _shaken(weights: list[nn.Parameter]) -> Iterator[None]:
    kept = [weight.data for weight in weights]
    with seeded(0):
        for weight in weights:
            weight.data = weight.data + 0.1 * torch.randn_like(weight)
    try:
        yield
    finally:
        for weight, values in zip(weights, kept, strict=True):
            weight.data = values


def generators_kept() -> AbstractContextManager[None]:
    """Put the random generators back afterwards, without starting a GPU that is not in use."""
    return isolate_rng(include_cuda=torch.cuda.is_initialized())  # type: ignore[no-untyped-call]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed Python's, NumPy's and PyTorch's generators, and restore them afterwards."""
    with generators_kept():
        random.seed(seed)
        np.random.seed(seed)
        torch.manual_seed(seed)
        yield
