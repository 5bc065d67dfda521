"""How time and memory grow with jobs, channels and rows."""

import hashlib
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.speed import contenders
from benchmarks.speed.race import Entrant, race, spread
from benchmarks.speed.steps import recipe
from tsbench.config.config import Config
from tsbench.config.registry import ClassInfo
from tsbench.config.resolution import resolve_with_recipe
from tsbench.data import SeriesDataModule
from tsbench.runs.tracking import Tracking
from tsbench.sweep.plan import make_plan
from tsbench.sweep.pool import ProcessPool
from tsbench.sweep.scheduler import sweep


class Noise(SeriesDataModule):
    """Random values of any shape."""

    name = "noise"

    def __init__(self, *, rows: int = 1000, width: int = 7, **protocol: Any) -> None:
        super().__init__(**protocol)
        self.rows, self.width = rows, width

    def digest(self) -> str:
        return hashlib.sha256(b"noise").hexdigest()

    def shape(self) -> tuple[int, int]:
        return self.rows, self.width

    def read(self) -> pd.DataFrame:
        return pd.DataFrame(np.random.default_rng(0).random((self.width, self.rows)).T, copy=False)


def jobs(rounds: int) -> Iterator[list[str]]:
    """Two PSformer runs of one epoch, one after the other and side by side."""
    config = recipe("psformer", **{"data.train_fraction": 1.0, "data.eval_windows": None})
    configs = [replace(config, seed=seed, trainer={"max_epochs": 1}) for seed in (1, 2)]
    _sweep(
        [replace(configs[0], trainer={"max_epochs": 1, "max_steps": 1})], 1
    )  # starts the fork server
    one, two = zip(*((_sweep(configs, 1), _sweep(configs, 2)) for _ in range(rounds)), strict=True)
    ratios = [alone / together for alone, together in zip(one, two, strict=True)]
    yield ["--jobs 1, s", "--jobs 2, s", "throughput"]
    yield [spread([*one], 1), spread([*two], 1), spread(ratios, 2)]


def _sweep(configs: list[Config], count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        runs = Path(folder)
        plan, started = make_plan(configs, runs), time.perf_counter()
        with closing(ProcessPool(runs, Tracking(), count)) as pool:
            if failures := sweep(plan.jobs, runs, pool):
                raise RuntimeError(failures)
        return time.perf_counter() - started


def traffic() -> Iterator[list[str]]:
    """One step of PSformer's Traffic recipe, on noise of Traffic's width."""
    flags = {"model": "psformer", "data": "traffic", "trainer.limit_train_batches": 1}
    config = resolve_with_recipe([], flags | {"data.eval_windows": 1})
    wide = config.data_args | {"rows": 2000, "width": 862}
    config = replace(config, data_info=ClassInfo.of(Noise, "data"), data_args=wide)
    (lap,) = race({"ours": Entrant(contenders.ours, config)}, 0)["ours"]
    yield ["channels", "batch", "step, s", "peak MB, added", "peak MB, whole process"]
    sizes = (f"{value:,.0f}" for value in (lap.step, lap.megabytes, lap.process_megabytes))
    yield ["862", str(config.data_args["batch_size"]), *sizes]


def rows(rounds: int) -> Iterator[list[str]]:
    """An epoch of a linear model on 21 channels, and on ten times the rows."""
    flags: dict[str, Any] = {"model": "nlinear", "data": f"{__name__}.Noise", "data.width": 21}
    flags |= {"data.lookback": 48, "data.horizon": 24, "data.batch_size": 256}
    flags |= {"model.patience": None, "trainer.max_epochs": 1000}
    counts = (52_696, 526_960)
    configs = {n: resolve_with_recipe([], flags | {"data.rows": n}) for n in counts}
    laps = race({str(n): Entrant(contenders.ours, c) for n, c in configs.items()}, rounds)
    yield ["rows", "epoch, s", "÷ the first", "peak MB", "MB of the series as read, and as held"]
    for count, own in zip(counts, laps.values(), strict=True):
        ratio = median(lap.epoch for lap in own) / median(lap.epoch for lap in laps[str(counts[0])])
        series = f"{count * 21 * 8 / 1e6:.0f} + {count * 21 * 4 / 1e6:.0f}"
        epochs = spread([lap.epoch for lap in own], 2)
        yield [f"{count:,}", epochs, f"{ratio:.1f}", f"{own[-1].megabytes:.0f}", series]
