"""Prints what the default threads gain on an idle machine, and lose beside other work.

Run it on an idle Linux machine: it starts the other work itself.
"""

import argparse
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from unittest import mock

import torch

from benchmarks.speed import contenders
from benchmarks.speed.race import Entrant, race, ratios, spread
from tsbench import kernels
from tsbench.config.config import Config
from tsbench.config.resolution import resolve_with_recipe
from tsbench.errors import TsbenchError
from tsbench.runs.process import cores

# The share of ETTh1's training windows in a timed epoch, so that each takes under half a second.
_SHARES = {"psformer": 0.05, "patchtst": 0.05, "dlinear": 0.3}
_SECONDS_TO_SETTLE = 0.5


def main() -> None:
    """Time each model's training step, alone and beside busy processes."""
    usual = torch.get_num_threads() if torch.get_num_threads() > 1 else cores()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=_SHARES, default=[*_SHARES])
    parser.add_argument("--threads", type=int, default=usual)
    parser.add_argument("--busy", type=int, nargs="+", default=[0, max(1, cores() - 1)])
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    kernels.current()  # built before anything is timed
    many = f"{options.threads} threads ÷ one"
    print(f"| model | busy processes | step on one thread, ms | {many} | if they always spin |")
    print("|---" * 5 + "|")
    for busy in options.busy:
        with _busy_processes(busy):
            for model in options.models:
                figures = _figures(_config(model), options.threads, options.rounds, busy)
                print(f"| {model} | {busy} | {' | '.join(figures)} |", flush=True)


def _config(model: str) -> Config:
    flags = {"model": model, "data": "etth1", "data.train_fraction": _SHARES[model]}
    flags |= {"data.eval_windows": 16, "model.patience": None, "trainer.max_epochs": 1000}
    return resolve_with_recipe([], flags)


def _figures(config: Config, threads: int, rounds: int, busy: int) -> list[str]:
    """Return one thread's step, and the ratio to it of many that share the cores or always spin."""
    contender = partial(_after_a_pause, 0 if busy else _SECONDS_TO_SETTLE)
    entrants = {
        "one": Entrant(contenders.ours, config),
        "sharing": Entrant(contender, config, threads),
        "spinning": Entrant(contenders.ours, config, threads, prepare=_always_spin),
    }
    one, *others = race(entrants, rounds).values()
    return [spread([1e3 * lap.step for lap in one], 1), *(ratios(laps, one) for laps in others)]


def _after_a_pause(seconds: float, config: Config, report: contenders.Report) -> None:
    """Train, but let each epoch wait until the last contender's no longer counts as other work."""

    def report_and_wait(step: float, scoring: float) -> None:
        report(step, scoring)
        time.sleep(seconds)

    contenders.ours(config, report_and_wait)


def _always_spin() -> None:
    """Make this process take no machine for a busy one, which leaves OpenMP as it comes."""
    mock.patch("tsbench.runs.threads._SLACK", math.inf).start()


@contextmanager
def _busy_processes(count: int) -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


if __name__ == "__main__":
    try:
        main()
    except TsbenchError as error:
        sys.exit(str(error))
