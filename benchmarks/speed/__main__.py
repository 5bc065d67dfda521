"""Prints the speed tables in Markdown. Run it on an idle Linux machine."""

import argparse
import os

import torch

from benchmarks.speed import scale, steps
from tsbench.runs.process import configure_process


def main() -> None:
    """Measure the parts that the command line names."""
    parts = {
        "steps": lambda: steps.steps(options.models, options.rounds),
        "overhead": lambda: steps.overhead(options.rounds),
        "jobs": lambda: scale.jobs(options.rounds),
        "rows": lambda: scale.rows(options.rounds),
        "traffic": scale.traffic,
        "compile": lambda: steps.compiling(options.models, options.rounds),
    }
    parser = argparse.ArgumentParser("make speed ARGS=…", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--models", nargs="+", choices=steps.SHARES, default=[*steps.SHARES])
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()

    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)
    configure_process(quiet=True)
    for part in options.parts:
        print(f"\n{part}\n")
        for number, row in enumerate(parts[part]()):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
