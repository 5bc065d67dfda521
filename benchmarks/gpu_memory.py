"""Counts whether every run of every shipped table fits a GPU: `python benchmarks/gpu_memory.py`.

The count is made on the meta device, so it needs no GPU and measures none. It fails if a run does
not fit, even one window at a time and with its activations in the host's memory.
"""

import sys
from collections import Counter
from pathlib import Path

from rich.console import Console
from rich.progress import track

from tsbench.bench.cells import Selection, cells_of
from tsbench.bench.leaderboard import Leaderboard
from tsbench.bench.specs import all_tables
from tsbench.config.config import Config
from tsbench.data.sources import MissingDataError
from tsbench.runs.process import configure_process
from tsbench.sweep import memory

CAPACITY = 24e9


def shipped_runs() -> list[Config]:
    """Return each run that a table needs, and the leaderboard's largest on each dataset."""
    cells = [cell for table in all_tables() for cell in cells_of(table, Selection())]
    runs = [run.config for cell in cells for run in cell.runs]
    entries = Leaderboard(Selection(horizons=[60, 720]), Path()).entries
    runs += [entry.trials[-1].config for entry in entries]
    return list({each.id: each for run in runs for each in run.lineage}.values())


def main() -> int:
    """Print how many runs need how many parts, and the largest run of each model that needs any."""
    configure_process(quiet=True)
    counts: Counter[str] = Counter()
    largest: dict[str, tuple[float, str]] = {}
    too_large = 0
    for config in track(shipped_runs(), "Counting", console=Console(stderr=True)):
        try:
            whole, parts = memory.peak(config, 1), memory.fewest_parts(config, CAPACITY)
        except MissingDataError as error:  # a file whose size we do not know
            counts[f"not counted: {error}"] += 1
            continue
        if not (whole and parts and (divided := memory.peak(config, parts))):
            least = memory.peak(config, config.data_args["batch_size"], offload=True)
            if least and least.need <= CAPACITY:
                counts["with their activations in the host's memory"] += 1
            else:
                too_large += 1
                needs = f"needs {least.need / 1e9:.1f} GB at the least" if least else "has no count"
                print(f"{config.name} {needs}")
            continue
        counts[f"in {parts:2} part(s)"] += 1
        if parts > 1:
            sizes = f"{whole.need / 1e9:.0f} GB whole, {divided.need / 1e9:.1f} GB in {parts} parts"
            line = f"{config.name}, look-back {config.data_args['lookback']}: {sizes}"
            largest[config.model_name] = max(
                largest.get(config.model_name, (0, "")), (whole.need, line)
            )
    print(*(f"{count:5} {outcome}" for outcome, count in sorted(counts.items())), sep="\n")
    print(*(line for _, line in sorted(largest.values(), reverse=True)), sep="\n")
    return int(bool(too_large))


if __name__ == "__main__":
    sys.exit(main())
