"""The base LightningModule, with its optimisation and its scores."""

from tsbench.training.forecaster import Forecaster
from tsbench.training.stage import Stage

__all__ = ["Forecaster", "Stage"]
