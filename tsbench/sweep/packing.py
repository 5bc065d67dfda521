"""Decides which runs share a device. The local pool and Ray both follow these rules."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tsbench.config.config import Config
from tsbench.console import notice
from tsbench.sweep import memory
from tsbench.sweep.executor import RunStatus


@dataclass(eq=False)
class Placement:
    """A run's claim on a device.

    Attributes:
        config: The run.
        need: Its bytes of a GPU, or None if it uses no CUDA GPU.
        alone: Whether it has its device to itself, from its start to its end.
        gpu: The GPU that it was given, if any.
    """

    config: Config
    need: float | None
    alone: bool = False
    gpu: int | None = None


class Packer:
    """Holds runs back until a device has room for them.

    Args:
        capacities: The free bytes of each GPU.
    """

    def __init__(self, capacities: Sequence[float] = ()) -> None:
        self.capacities = capacities
        self.waiting: list[Placement] = []
        self.running: list[Placement] = []

    def add(self, config: Config, on_gpu: bool, slots: int) -> None:
        """Queue a run. `slots` is the most runs that are ever queued or running at once."""
        alone = slots <= (len(self.capacities) if on_gpu else 1)
        need = None
        if on_gpu:
            counted = None if alone else memory.peak(config)
            need = counted.need if counted else math.inf
        self.waiting.append(Placement(config, need, alone))

    def admit(self) -> Iterator[Placement]:
        """Yield the runs that can start now, the earliest first. A small one may pass a large."""
        for run in list(self.waiting):
            if free := [device for device in self._devices(run) if self._has_room(device, run)]:
                run.gpu = min(free, key=lambda device: len(self._on(device)))
                run.alone |= (run.need or 0) > self.room(run.gpu)
                self.waiting.remove(run)
                self.running.append(run)
                yield run

    def settle(self, run: Placement, status: RunStatus) -> bool:
        """Free a run's place, and return whether it is over or is to be tried again alone."""
        self.running.remove(run)
        if run.alone or not status.lacked_memory:
            return True
        notice(f"{run.config.name} ran out of memory, so it waits to have its device to itself.")
        self.waiting.append(Placement(run.config, run.need, alone=True))
        return False

    def room(self, gpu: int | None) -> float:
        """Return the bytes of a GPU that no run has claimed. The CPU's memory is not counted."""
        if gpu is None:
            return math.inf
        return self.capacities[gpu] - sum(run.need or 0 for run in self._on(gpu))

    def _devices(self, run: Placement) -> Sequence[int | None]:
        """Return the devices that a run may take: the GPUs that hold it whole, if any does."""
        if run.need is None:
            return [None]
        gpus = range(len(self.capacities))
        return [gpu for gpu in gpus if run.need <= self.capacities[gpu]] or gpus

    def _has_room(self, device: int | None, run: Placement) -> bool:
        if not (others := self._on(device)):
            return True
        shares = not any(each.alone for each in (run, *others))
        return shares and (run.need or 0) <= self.room(device)

    def _on(self, device: int | None) -> list[Placement]:
        return [run for run in self.running if run.gpu == device]
