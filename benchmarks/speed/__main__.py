"""Prints the speed tables in Markdown. Run it on an idle Linux machine."""

import argparse
import os
from collections.abc import Callable, Iterator

import torch

from benchmarks.speed import reading, scale, steps
from tsbench.runs.process import configure_process

_PARTS: dict[str, Callable[[list[str], int], Iterator[list[str]]]] = {
    "steps": steps.steps,
    "overhead": lambda _, rounds: steps.overhead(rounds),
    "jobs": lambda _, rounds: scale.jobs(rounds),
    "rows": lambda _, rounds: scale.rows(rounds),
    "reading": lambda _, rounds: reading.reading(rounds),
    "traffic": lambda *_: scale.traffic(),
    "compile": steps.compiling,
}


def main() -> None:
    """Measure the parts that the command line names."""
    parser = argparse.ArgumentParser("make speed ARGS=…", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=[*_PARTS])
    parser.add_argument("--models", nargs="+", choices=steps.SHARES, default=[*steps.SHARES])
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()

    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)
    configure_process(quiet=True)
    for part in options.parts:
        print(f"\n{part}\n")
        for number, row in enumerate(_PARTS[part](options.models, options.rounds)):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
