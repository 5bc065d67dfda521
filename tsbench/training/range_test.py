"""The learning-rate range test of self-supervised PatchTST.

A change to the rate that it picks needs a new `RANGE_TEST_REVISION` in tsbench/config/config.py.
"""

import math
from collections.abc import Sequence
from typing import Any

from lightning import Callback, LightningModule, Trainer

from tsbench.training.optimisation import Schedule

STEPS = 100
SCHEDULE = Schedule("constant")  # the callback sets each step's rate
_LOWEST, _HIGHEST = 1e-7, 10.0
_SMOOTHING = 0.98
_DIVERGED = 4.0


def rate_at(step: int) -> float:
    """Return a step's rate, which grows geometrically. As in the authors' code, it is two ahead."""
    return float(_LOWEST * (_HIGHEST / _LOWEST) ** ((step + 2) / (STEPS - 1)))


def valley(losses: Sequence[float]) -> int:
    """Return the step about halfway down the longest decreasing subsequence of the losses."""
    lengths: list[int] = []
    for loss in losses:
        higher = (
            length for length, earlier in zip(lengths, losses, strict=False) if earlier > loss
        )
        lengths.append(1 + max(higher, default=0))
    longest = max(lengths, default=0)
    end = lengths.index(longest) if lengths else 0
    return max(0, end - longest + longest // 3 + longest // 6)


class RangeTest(Callback):
    """Raises the rate step by step until the loss diverges. It spoils the model's weights."""

    def __init__(self) -> None:
        self.losses: list[float] = []
        self._average = 0.0

    @property
    def suggestion(self) -> float:
        """Return the rate to train at."""
        return rate_at(valley(self.losses))

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = rate_at(trainer.global_step)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        if trainer.global_step == len(self.losses) or trainer.should_stop:
            return  # gradients are still accumulating
        loss = float(trainer.strategy.reduce(outputs["loss"].clone()))
        self._average = _SMOOTHING * self._average + (1 - _SMOOTHING) * loss
        smoothed = self._average / (1 - _SMOOTHING**trainer.global_step)
        if math.isfinite(smoothed) and smoothed <= _DIVERGED * min(self.losses, default=math.inf):
            self.losses.append(smoothed)
        else:
            trainer.should_stop = True
