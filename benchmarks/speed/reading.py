"""How the time and memory of reading a user's file grow with it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks.speed.contenders import Report
from benchmarks.speed.race import Entrant, race, spread
from tsbench.config.config import Config
from tsbench.config.resolution import resolve
from tsbench.data import Weather
from tsbench.data.intake import ReadOptions, read_table

_DIALECTS = {"plain": (",", ".", "%Y-%m-%d %H:%M:%S"), "German": (";", ",", "%d.%m.%Y %H:%M")}


def reading(rounds: int) -> Iterator[list[str]]:
    """Weather once and ten times over, as a program and as a German spreadsheet would save it."""
    yield ["dialect", "rows", "file, MB", "seconds", "÷ the first", "peak MB"]
    weather = Weather().read()
    for dialect, (separator, decimal, dates) in _DIALECTS.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = {copies: Path(folder, f"{copies}.csv") for copies in (1, 10)}
            for copies, path in paths.items():
                frame = pd.concat([weather] * copies)
                frame.index = pd.date_range("2020", periods=len(frame), freq="10min", name="date")
                frame.to_csv(path, sep=separator, decimal=decimal, date_format=dates)
            configs = {
                str(n): resolve({"model": "naive", "data": str(p)}) for n, p in paths.items()
            }
            laps = race({name: Entrant(_read, config) for name, config in configs.items()}, rounds)
            for (copies, path), own in zip(paths.items(), laps.values(), strict=True):
                seconds = [lap.epoch for lap in own]
                ratio = median(seconds) / median(lap.epoch for lap in laps["1"])
                size = [f"{copies * len(weather):,}", f"{path.stat().st_size / 1e6:.0f}"]
                yield [
                    dialect,
                    *size,
                    spread(seconds, 1),
                    f"{ratio:.1f}",
                    f"{own[-1].megabytes:,.0f}",
                ]


def _read(config: Config, report: Report) -> None:
    while True:
        read_table(Path(config.data_args["path"]), ReadOptions())
        report(0.0, 0.0)
