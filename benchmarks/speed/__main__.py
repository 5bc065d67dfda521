"""Prints the speed tables in Markdown. Run it on an idle Linux machine."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator

import torch

from benchmarks.speed import panel, peak, reading, scale, steps
from tsbench import kernels
from tsbench.errors import TsbenchError
from tsbench.runs.process import configure_process

_PARTS: dict[str, Callable[[argparse.Namespace], Iterator[list[str]]]] = {
    "steps": lambda o: steps.steps(o.models, o.rounds, o.rivals),
    "allocators": lambda o: steps.allocators(o.models, o.rounds, o.rivals),
    "threads": lambda o: steps.threads(o.models, o.rounds),
    "kernels": lambda o: peak.shares(o.rounds),
    "overhead": lambda o: steps.overhead(o.rounds),
    "trivial": lambda o: steps.trivial(o.rounds),
    "jobs": lambda o: scale.jobs(o.rounds),
    "rows": lambda o: scale.rows(o.rounds),
    "reading": lambda o: reading.reading(o.rounds),
    "panel": lambda _: panel.panel(),
    "traffic": lambda _: scale.traffic(),
    "compile": lambda o: steps.compiling(o.models, o.rounds),
}


def main() -> None:
    """Measure the parts that the command line names."""
    parser = argparse.ArgumentParser("make speed ARGS=…", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=[*_PARTS])
    parser.add_argument("--models", nargs="+", choices=steps.CASES, default=[*steps.CASES])
    parser.add_argument("--rivals", nargs="+", choices=steps.RIVALS, default=steps.RIVALS)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()

    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)
    kernels.current()  # built, or said to be missing, before anything is timed
    configure_process(quiet=True)
    for part in options.parts:
        print(f"\n{part}\n")
        for number, row in enumerate(_PARTS[part](options)):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    try:
        main()
    except TsbenchError as error:
        sys.exit(str(error))
