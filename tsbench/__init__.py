"""A PyTorch Lightning benchmark suite for long-horizon time-series forecasting."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tsbench import lazy_transformers

if TYPE_CHECKING:
    from tsbench.api import benchmark, claims, results
    from tsbench.errors import TsbenchError
    from tsbench.serving.api import TrainedModel, fit, load
    from tsbench.training import Forecaster

__all__ = [
    "Forecaster",
    "TrainedModel",
    "TsbenchError",
    "benchmark",
    "claims",
    "fit",
    "load",
    "results",
]

_HOMES = {
    "Forecaster": "tsbench.training",
    "TrainedModel": "tsbench.serving.api",
    "TsbenchError": "tsbench.errors",
    "benchmark": "tsbench.api",
    "claims": "tsbench.api",
    "results": "tsbench.api",
    "fit": "tsbench.serving.api",
    "load": "tsbench.serving.api",
}

sys.meta_path.insert(0, lazy_transformers.Finder())


def __getattr__(name: str) -> Any:
    # Resolved on first use, so that `tsbench --help` does not wait for PyTorch.
    if name not in _HOMES:
        raise AttributeError(f"module 'tsbench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
