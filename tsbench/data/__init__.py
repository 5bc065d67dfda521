"""Datasets, the evaluation protocol, and one LightningDataModule per dataset."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tsbench.data.modules import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # Resolved on first use, so that looking for a dataset's file does not wait for PyTorch.
    if name.islower() and name != "__all__":
        raise AttributeError(f"module 'tsbench.data' has no attribute {name!r}")
    return getattr(import_module("tsbench.data.modules"), name)
