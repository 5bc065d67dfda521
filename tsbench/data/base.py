"""What every data module shares: a series on the device, and loaders of window indices."""

import copy
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np
import torch
from lightning import LightningDataModule, Trainer
from torch import Tensor

from tsbench.data.windows import Batch, IndexLoader, evenly_spaced
from tsbench.errors import TsbenchError, require_at_least

Split = Literal["train", "validation", "test"]

_AMPLE_BATCH = 64  # beyond this, a CPU loses in cache what it saves in calls


class Size(NamedTuple):
    """Channels, and windows in each split."""

    channels: int
    train: int
    validation: int
    test: int


class WindowDataModule(LightningDataModule, ABC):
    """Serves windows of a scaled series, each batch in one gather.

    Args:
        lookback: Steps that a model sees.
        horizon: Steps that it forecasts.
        batch_size: Windows per optimiser step, over all devices and accumulated batches.
        eval_batch_size: Windows per step when scoring. It changes no score. By default as many as
            in a training pass, or up to four times that if those are few.
        drop_last: Leave out the short last batch of a training epoch. Validation and test
            score every window.
        eval_windows: Score only this many evenly spaced windows, for a quick look.
    """

    name: str
    metrics: tuple[str, ...] = ()  # that its papers report besides MSE and MAE
    columns: list[str]
    series: Tensor  # (channels, rows), scaled

    def __init__(
        self,
        lookback: int = 96,
        horizon: int = 96,
        batch_size: int = 32,
        eval_batch_size: int | None = None,
        drop_last: bool = True,
        eval_windows: int | None = None,
    ) -> None:
        super().__init__()
        require_at_least(1, "data", lookback=lookback, horizon=horizon, eval_windows=eval_windows)
        require_at_least(1, "data", batch_size=batch_size, eval_batch_size=eval_batch_size)
        self.lookback, self.horizon = lookback, horizon
        self.batch_size, self.eval_batch_size = batch_size, eval_batch_size
        self.drop_last, self.eval_windows = drop_last, eval_windows
        self.seed = 0
        self.has_test_rows = True

    @abstractmethod
    def load(self) -> None:
        """Read, split and scale the data, setting `columns` and `series`."""

    @abstractmethod
    def digest(self) -> str:
        """Return a hash of the data, known without loading it."""

    @abstractmethod
    def indices(self, split: Split) -> Tensor:
        """Return the first forecast row of each window of a split, in order."""

    @abstractmethod
    def batch(self, index: Tensor) -> Batch:
        """Return the windows whose first forecast rows are `index`."""

    def revision(self) -> int:
        """Return 1, or more if a release read this data wrongly, so that runs get new names."""
        return 1

    def unavailable_reason(self) -> str | None:
        """Return why the data cannot be had on this machine, or None."""
        return None

    def files(self) -> dict[str, Path]:
        """Return the files that it reads, by their place under a dataset folder."""
        return {}

    def size(self) -> Size:
        """Return the numbers of channels and windows."""
        return Size(self.channels, *(len(self.indices(split)) for split in get_args(Split)))

    def describe(self) -> dict[str, Any]:
        """Return what a result record says about the data."""
        return {"name": self.name, "sha256": self.digest()}

    def without_test_rows(self) -> Self:
        """Return a copy for training, so that no model can learn from what it is tested on."""
        self.setup()
        training = copy.copy(self)
        training.series, training.has_test_rows = self._series_before_test(), False
        return training

    def _series_before_test(self) -> Tensor:
        return self.series[:, : int(self.indices("test").min())].clone()

    def _require_split(self, split: Split) -> None:
        if split == "test" and not self.has_test_rows:
            raise TsbenchError("A model is not given the test rows. Use `train` or `validation`.")

    def draw(self, rng: np.random.Generator) -> Tensor:
        """Return one epoch's training windows, in the order they are used."""
        return torch.from_numpy(rng.permutation(self.indices("train").numpy()))

    @property
    def channels(self) -> int:
        """Return how many series a model takes in."""
        self.setup()
        return len(self.columns)

    def windows_per_pass(self, accumulated: int, processes: int) -> int:
        """Return the part of a batch that all devices together take in one forward pass."""
        if accumulated < 1 or self.batch_size % (accumulated * processes):
            raise TsbenchError(
                f"--data.batch_size {self.batch_size} cannot be shared evenly by {processes} "
                f"device(s) over {accumulated} accumulated batch(es). "
                f"Use a multiple of {accumulated * processes}."
            )
        return self.batch_size // accumulated

    def scoring_batch_size(self) -> int:
        """Return the windows in a scoring batch, which has room for more than a training one."""
        per_pass = max(1, self.batch_size // self._accumulated())
        return self.eval_batch_size or max(per_pass, min(4 * per_pass, _AMPLE_BATCH))

    def setup(self, stage: str | None = None) -> None:
        if not hasattr(self, "series"):
            self.load()

    def train_dataloader(self) -> IndexLoader:
        count = len(self.indices("train"))
        if self.drop_last and count >= self.batch_size:
            count -= count % self.batch_size
        rank, processes = self._place()
        per_pass = self.windows_per_pass(self._accumulated(), processes)
        return IndexLoader(self._draw_epoch, count, per_pass, rank, processes)

    def val_dataloader(self) -> IndexLoader:
        return self._ordered_loader("validation")

    def test_dataloader(self) -> IndexLoader:
        return self._ordered_loader("test")

    def transfer_batch_to_device(
        self, batch: Tensor, device: torch.device, dataloader_idx: int
    ) -> Batch:
        self.series = self.series.to(device)
        windows = self.batch(batch.to(device, non_blocking=True))
        return self._in_precision(windows, self.trainer) if self.trainer else windows

    def _in_precision(self, windows: Batch, trainer: Trainer) -> Batch:
        """Convert the windows to a true precision. Lightning tried when they were row numbers."""
        convert = trainer.precision_plugin.convert_input
        history = convert(windows.history)
        if history is windows.history:
            return windows
        # A score is taken against the true values, not against their rounding to 16 bits.
        future = convert(windows.future) if trainer.training else windows.future
        return windows._replace(history=history, future=future)

    def _draw_epoch(self) -> Tensor:
        # The order depends on seed and epoch alone, so a resumed run repeats it.
        epoch = self.trainer.current_epoch if self.trainer else 0
        if self.trainer:
            self.series = self.series.to(self.trainer.strategy.root_device)
        # It goes to the device at once, so that no step has to fetch its part from the host.
        return self.draw(np.random.default_rng([self.seed, epoch])).to(self.series.device)

    def _ordered_loader(self, split: Split) -> IndexLoader:
        indices = evenly_spaced(self.indices(split), self.eval_windows)
        return IndexLoader(lambda: indices, len(indices), self.scoring_batch_size(), *self._place())

    def _accumulated(self) -> int:
        return self.trainer.accumulate_grad_batches if self.trainer else 1

    def _place(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
