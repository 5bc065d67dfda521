"""How the time and memory of `tsbench forecast` grow with the number of series."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from tsbench.errors import TsbenchError

_DAYS = pd.date_range("2024-01-01", periods=365).strftime("%F")


def panel() -> Iterator[list[str]]:
    """A year of daily sales in a long CSV file, at horizon 28."""
    yield ["series", "rows", "file, MB", "CPU seconds", "÷ the first", "peak MB"]
    seconds = []
    for count in (3_000, 30_000):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "sales.csv")
            _write_sales(file, count)
            words = ["forecast", file.name, "--horizon", "28", "--interval", "90", "--out", "o.csv"]
            command = [sys.executable, "-m", "tsbench", *words]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            _, status, used = os.wait4(process.pid, 0)
            if status:
                raise TsbenchError(f"The forecast of {count:,} series failed.")
            seconds.append(used.ru_utime + used.ru_stime)
            size = [f"{count:,}", f"{count * len(_DAYS):,}", f"{file.stat().st_size / 1e6:.0f}"]
            times = [f"{seconds[-1]:.0f}", f"{seconds[-1] / seconds[0]:.1f}"]
            yield [*size, *times, f"{used.ru_maxrss / 1e3:,.0f}"]


def _write_sales(file: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    week = 1 + 0.3 * np.sin(2 * np.pi * np.arange(len(_DAYS)) / 7)
    with file.open("w", encoding="utf-8") as out:
        out.write("item,date,sold\n")
        for item in range(count):
            sold = rng.poisson(rng.uniform(1, 50) * week).tolist()
            out.writelines(
                f"item_{item},{d},{n}\n" for d, n in zip(_DAYS.tolist(), sold, strict=True)
            )
