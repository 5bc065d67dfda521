"""Divides a run's batches into smaller parts once memory has run out."""

import json
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import torch

from tsbench.config.config import Config
from tsbench.errors import OutOfMemoryError
from tsbench.files import write_text

_COUNTED_IN_PARTS = ("limit_train_batches", "val_check_interval")  # of Trainer's settings


@dataclass(frozen=True)
class Division:
    """What a run has changed to fit its device. None leaves the config's own setting.

    Attributes:
        parts: Over how many parts of each training batch the gradients are accumulated.
        scoring_batch: The windows in a batch of validation and test.
        offload: Whether the activations wait for the backward pass in the host's memory.
    """

    parts: int | None = None
    scoring_batch: int | None = None
    offload: bool = False

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read the division that an earlier attempt at the run came to."""
        return cls(**json.loads(path.read_bytes()))

    def write(self, path: Path) -> None:
        """Keep it, so that a run which goes on later still says how its first epochs were made."""
        write_text(path, json.dumps(self.changes))

    @property
    def changes(self) -> dict[str, int]:
        """Return the entries that the run's record gets for this division."""
        return {name: int(value) for name, value in asdict(self).items() if value}

    def applied_to(self, config: Config) -> Config:
        """Return the config for the run's Trainers. An epoch still has as many whole batches."""
        if not self.parts:
            return config
        own = config.trainer.get("accumulate_grad_batches", 1)
        counts = {
            name: count * self.parts // own
            for name in _COUNTED_IN_PARTS
            if type(count := config.trainer.get(name)) is int
        }
        trainer = config.trainer | counts | {"accumulate_grad_batches": self.parts}
        return replace(config, trainer=trainer)

    def training(self) -> AbstractContextManager[None]:
        """Return a context that keeps activations in the host's memory, if that is needed."""
        return torch.autograd.graph.save_on_cpu() if self.offload else nullcontext()

    def with_less_for_training(self, config: Config) -> Self:
        """Split a batch into at least twice as many equal parts, or else start to offload."""
        size = config.data_args["batch_size"]
        now = self.parts or config.trainer.get("accumulate_grad_batches", 1)
        if self.offload:
            raise _too_large("train on")
        if now >= size:
            return replace(self, offload=True)
        divisors = (parts for parts in range(2 * now, size) if size % parts == 0)
        return replace(self, parts=next(divisors, size))

    def with_half_of(self, scoring_batch: int) -> Self:
        """Halve the windows in a batch of validation and test."""
        if scoring_batch == 1:
            raise _too_large("score")
        return replace(self, scoring_batch=scoring_batch // 2)


def _too_large(work: str) -> OutOfMemoryError:
    return OutOfMemoryError(
        f"There is too little memory to {work} even one window at a time. "
        "Use a smaller model, a shorter --lookback or a larger device."
    )
