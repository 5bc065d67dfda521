"""Contenders take turns, an epoch each, so that a slow minute of the machine hits them all.

Each has a process of its own, and so its own heap and its own peak memory.
"""

import multiprocessing
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from statistics import median

import torch

from benchmarks.speed.contenders import Contender
from benchmarks.speed.memory import peak_megabytes, resident_megabytes
from tsbench.config.config import Config
from tsbench.console import stderr
from tsbench.runs.process import configure_process, quiet_libraries


@dataclass(frozen=True)
class Lap:
    """One epoch's seconds, and the peak memory so far: beyond the imports, and in all."""

    step: float
    scoring: float
    epoch: float
    megabytes: float
    process_megabytes: float


@dataclass(frozen=True)
class Entrant:
    """A contender and its conditions.

    Attributes:
        tuned_allocator: Have glibc keep freed memory, as the `tsbench` command does.
        prepare: Imports that are the contender's own, and so no memory that training needs.
    """

    contender: Contender
    config: Config
    threads: int = 1
    tuned_allocator: bool = True
    prepare: Callable[[], object] | None = None


def race(entrants: Mapping[str, Entrant], rounds: int) -> dict[str, list[Lap]]:
    """Each entrant's laps, after one to warm up. With no rounds, that one alone."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "torch._dynamo"])
    lines, processes = {}, []
    laps: dict[str, list[Lap]] = {name: [] for name in entrants}
    try:
        for name, entrant in entrants.items():
            lines[name], theirs = context.Pipe()
            processes.append(context.Process(target=compete, args=(entrant, theirs)))
            processes[-1].start()
            theirs.close()
            laps[name].append(lines[name].recv())
        for _ in range(rounds):
            for name, line in lines.items():
                line.send(True)
                laps[name].append(line.recv())
    finally:
        for line in lines.values():
            line.close()
        for process in processes:
            process.join()
    return {name: own[-rounds:] for name, own in laps.items()}


def compete(entrant: Entrant, line: Connection) -> None:
    """Set a process up, the same way whoever the contender is, and run a lap on each request."""
    torch.set_num_threads(entrant.threads)
    if entrant.tuned_allocator:
        configure_process()
    stderr.quiet = True
    if entrant.prepare:
        entrant.prepare()
    before, started = resident_megabytes(), time.perf_counter()

    def report(step: float, scoring: float) -> None:
        nonlocal started
        epoch, peak = time.perf_counter() - started, peak_megabytes()
        line.send(Lap(step, scoring, epoch, peak - before, peak))
        line.recv()
        started = time.perf_counter()

    with quiet_libraries(), suppress(EOFError):  # which ends the race
        entrant.contender(entrant.config, report)


def ratios(laps: list[Lap], others: list[Lap], part: str = "step") -> str:
    """One entrant's times over another's, round by round."""
    pairs = zip(laps, others, strict=True)
    return spread([getattr(lap, part) / getattr(other, part) for lap, other in pairs], 2)


def spread(values: list[float], digits: int = 0) -> str:
    """The median, then the lowest and the highest."""
    middle, low, high = (f"{pick(values):,.{digits}f}" for pick in (median, min, max))
    return f"{middle} ({low}–{high})"
