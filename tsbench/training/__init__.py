"""The base LightningModule, with its optimisation and its scores."""

from tsbench.training.forecaster import Forecaster, Stage

__all__ = ["Forecaster", "Stage"]
