"""A PyTorch Lightning benchmark suite for long-horizon time-series forecasting."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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


def __getattr__(name: str) -> Any:
    # Resolved on first use, so that `tsbench --help` does not wait for PyTorch.
    if name not in _HOMES:
        raise AttributeError(f"module 'tsbench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
