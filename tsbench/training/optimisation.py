"""Optimisers and learning-rate schedules, by name."""

import inspect
import math
from dataclasses import dataclass
from typing import Any, Literal

import torch
from lightning.pytorch.utilities.types import LRSchedulerConfigType
from torch.optim import Optimizer
from torch.optim.lr_scheduler import CosineAnnealingWarmRestarts, LambdaLR, OneCycleLR

from tsbench.errors import TsbenchError, require_at_least, unknown
from tsbench.training.fused_adam import shorten_step

ScheduleName = Literal["constant", "decay", "cosine", "restarts", "one_cycle"]
# Not `Any`: jsonargparse imports a `class_path` that it finds in such a value.
PlainValue = bool | int | float | list[float] | str | None

# Names rather than class paths, so that a stored config can never import code.
_OPTIMIZERS: dict[str, type[Optimizer]] = {
    name.lower(): member
    for name, member in vars(torch.optim).items()
    if inspect.isclass(member) and issubclass(member, Optimizer) and member is not Optimizer
}


def make_optimizer(
    name: str, weights: list[torch.nn.Parameter], rate: float, options: dict[str, Any], fuse: bool
) -> Optimizer:
    """Return an optimiser of `torch.optim`, with its fused step if `fuse` and it has one."""
    if name.lower() not in _OPTIMIZERS:
        raise unknown("optimizer", name, _OPTIMIZERS)
    optimizer: Any = _OPTIMIZERS[name.lower()]
    fusable = name.lower() in ("adam", "adamw") and all(w.is_floating_point() for w in weights)
    if fuse and fusable and "foreach" not in options:
        options = {"fused": True, **options}
    try:
        built: Optimizer = optimizer(weights, lr=rate, **options)
    except (LookupError, TypeError, ValueError) as error:
        raise TsbenchError(f"--model.optimizer_args do not suit {name}: {error}.") from error
    if isinstance(built, torch.optim.Adam):
        shorten_step(built)
    return built


@dataclass(frozen=True)
class Schedule:
    """How the learning rate moves. `Forecaster` documents the fields."""

    name: ScheduleName
    decay_rate: float = 0.9
    decay_after: int = 4
    rise: float = 0.3
    first_epoch_scale: float = 1.0
    rate_factors: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require_at_least(0, "model", decay_rate=self.decay_rate, decay_after=self.decay_after)
        require_at_least(0, "model", first_epoch_scale=self.first_epoch_scale)
        require_at_least(0, "model", rate_factors=min(self.rate_factors, default=None))
        if self.rate_factors and self.name in ("restarts", "one_cycle"):
            raise TsbenchError(f"--model.rate_factors does not go with the {self.name} schedule.")
        if not 0 < self.rise < 1:
            raise TsbenchError(f"--model.rise must be between 0 and 1, not {self.rise}.")

    def factor(self, epoch: int, epochs: int) -> float:
        """Return the multiple of the learning rate in an epoch, counted from 0."""
        factor = self.first_epoch_scale if epoch == 0 else 1.0
        if self.rate_factors:
            factor *= self.rate_factors[min(epoch, len(self.rate_factors) - 1)]
        if self.name == "decay":
            return factor * self.decay_rate ** max(0, epoch + 1 - self.decay_after)
        if self.name == "cosine":
            return factor * (1 + math.cos(math.pi * epoch / epochs)) / 2
        return factor

    def attach(self, optimizer: Optimizer, epochs: int, steps: int) -> LRSchedulerConfigType:
        """Return the scheduler for a training planned to last `epochs` epochs, or `steps` steps."""
        if self.name == "restarts":
            restarts = CosineAnnealingWarmRestarts(optimizer, T_0=5, eta_min=1e-6)
            return {"scheduler": restarts, "interval": "epoch"}
        if self.name != "one_cycle":
            by_epoch = LambdaLR(optimizer, lambda epoch: self.factor(epoch, epochs))
            return {"scheduler": by_epoch, "interval": "epoch"}
        by_step = OneCycleLR(
            optimizer,
            max_lr=optimizer.defaults["lr"],
            total_steps=max(steps, math.floor(1 / self.rise) + 1),  # it needs a step to rise
            pct_start=self.rise,
            cycle_momentum=bool({"momentum", "betas"} & optimizer.defaults.keys()),
        )
        return {"scheduler": by_step, "interval": "step"}
