"""Contenders take turns, an epoch each, so that a slow minute of the machine hits them all.

Each has a process of its own, and so its own allocator and its own peak memory.
"""

import multiprocessing
import time
from collections.abc import Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection
from statistics import median

import torch

from benchmarks.speed.contenders import Contender
from benchmarks.speed.memory import peak_megabytes, resident_megabytes
from tsbench.config.config import Config


@dataclass(frozen=True)
class Lap:
    """One epoch's seconds, and the peak memory so far: beyond the imports, and in all."""

    step: float
    scoring: float
    epoch: float
    megabytes: float
    process_megabytes: float


def race(entrants: Mapping[str, tuple[Contender, Config]], rounds: int) -> dict[str, list[Lap]]:
    """Each entrant's laps, after one to warm up. With no rounds, that one alone."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "torch._dynamo"])
    lines, processes = {}, []
    laps: dict[str, list[Lap]] = {name: [] for name in entrants}
    try:
        for name, (contender, config) in entrants.items():
            lines[name], theirs = context.Pipe()
            processes.append(context.Process(target=_compete, args=(contender, config, theirs)))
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


def _compete(contender: Contender, config: Config, line: Connection) -> None:
    torch.set_num_threads(1)
    if contender.__name__ == "neuralforecast":
        import neuralforecast  # noqa: F401 (its libraries are not memory that training needs)
    before, started = resident_megabytes(), time.perf_counter()

    def report(step: float, scoring: float) -> None:
        nonlocal started
        epoch, peak = time.perf_counter() - started, peak_megabytes()
        line.send(Lap(step, scoring, epoch, peak - before, peak))
        line.recv()
        started = time.perf_counter()

    try:
        contender(config, report)
    except EOFError:  # the race is over
        return


def spread(values: list[float], digits: int = 0) -> str:
    """The median, then the lowest and the highest."""
    middle, low, high = (f"{pick(values):,.{digits}f}" for pick in (median, min, max))
    return f"{middle} ({low}–{high})"
