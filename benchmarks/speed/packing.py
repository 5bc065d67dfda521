"""A sweep of small cells: one at a time as shell scripts make them, against tsbench's sweep."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from tsbench.runs.devices import usable_gpus


class SweepTimes(NamedTuple):
    """The wall seconds of both ways, imports included, for so many runs."""

    one_at_a_time: float
    packed: float
    runs: int


def time_sweep(small: bool | None = None) -> SweepTimes:
    """Time the same runs on generated data both ways, on the GPU if there is one.

    Args:
        small: Whether to make two brief runs and not eight; by default, where there is no GPU.
    """
    if small is None:
        small = not usable_gpus()
    models = ["dlinear"] if small else ["dlinear", "itransformer", "psformer", "patchtst"]
    horizons = [24, 96]
    settings: dict[str, Any] = {"data.lookback": 96, "data.batch_size": 32}
    settings |= {"trainer.max_epochs": 1 if small else 3, "model.patience": None}
    columns = [{"label": model, "model": model} for model in models]
    spec = {"datasets": ["demo"], "horizons": horizons, "set": settings, "columns": columns}
    with tempfile.TemporaryDirectory() as scratch:
        table, packed, plain = (Path(scratch, name) for name in ("table.yaml", "packed", "plain"))
        table.write_text(yaml.safe_dump(spec), "utf-8")
        # The sweep goes first, so that cold caches count against it.
        together = _seconds_of("reproduce", table, "--runs", packed)
        configs = sorted(packed.glob("*/config.yaml"))
        singly = sum(_seconds_of("fit", "--config", file, "--runs", plain) for file in configs)
    return SweepTimes(singly, together, len(configs))


def _seconds_of(*words: object) -> float:
    """Run a command of tsbench in a new process, on the first GPU alone."""
    first_gpu = os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(",")[0]
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": first_gpu, "TSBENCH_OFFLINE": "1"}
    command, started = [sys.executable, "-m", "tsbench", *map(str, words)], time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(f"tsbench {words[0]} failed:\n{done.stderr}")
    return time.perf_counter() - started


if __name__ == "__main__":
    times = time_sweep()
    print(
        f"{times.runs} runs: {times.one_at_a_time:.0f} s one at a time, {times.packed:.0f} s packed"
    )
