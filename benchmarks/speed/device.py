"""The five papers' training steps on this machine's device: in a plain loop, ours, and graphed.

`python -m benchmarks.speed.device` prints them.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from benchmarks.speed import contenders
from benchmarks.speed.stand_in import StandIn
from tsbench.config.config import Config
from tsbench.config.registry import ClassInfo
from tsbench.config.resolution import resolve_with_recipe
from tsbench.runs.best_checkpoint import EpochRow
from tsbench.runs.devices import choose_accelerator
from tsbench.runs.fit import fit
from tsbench.runs.process import configure_process

PAPERS = ("psformer", "patchtst", "pmdformer", "csformer", "ushaped")
PRECISIONS = {"fp32": "32-true", "bf16": "bf16-mixed"}
_STEPS = 60
_SMALL_STEPS, _SMALL_BATCH = 2, 2
_SECONDS = 150.0  # after which nothing more is started


@dataclass(frozen=True)
class StepTimes:
    """Milliseconds for one model's training step. None stands for what did not run.

    Attributes:
        plain: Textbook layers, a DataLoader and a bare PyTorch loop.
        ours: `tsbench fit`.
        graphed: The same with `--config graph`, if a graph took every step that was timed.
    """

    model: str
    precision: str
    device: str
    batch_size: int
    plain: float | None
    ours: float | None
    graphed: float | None


class _Timed(Exception):
    """Ends a training once its second epoch has been timed. The first one warms up."""


def step_times(models: Sequence[str] = PAPERS, small: bool | None = None) -> list[StepTimes]:
    """Time each model's recipe for ETTh1, on generated data, in fp32 and in bf16.

    Args:
        models: Their names.
        small: Take two steps on two windows, which only shows that it works. By default on a CPU.
    """
    device, deadline = str(choose_accelerator(None)), time.monotonic() + _SECONDS
    small = device == "cpu" if small is None else small

    def timed(measure: Callable[[Config], float | None], config: Config) -> float | None:
        if time.monotonic() > deadline or not _has_precision(device, config):
            return None
        seconds = measure(config)
        return None if seconds is None else 1e3 * seconds

    rows = []
    for label, precision in PRECISIONS.items():
        for model in models:
            config = _config(model, device, precision, small)
            plain, ours = timed(_plain, config), timed(_ours, config)
            graphed = timed(_graphed, config) if device == "cuda" else None
            batch_size = config.data_args["batch_size"]
            rows.append(StepTimes(model, label, device, batch_size, plain, ours, graphed))
    return rows


def _config(model: str, device: str, precision: str, small: bool) -> Config:
    flags: dict[str, Any] = {"model": model, "data": "etth1", "data.eval_windows": 2}
    flags["trainer"] = {"accelerator": device, "precision": precision, "max_epochs": 2}
    flags |= {"trainer.enable_progress_bar": False, "model.patience": None}
    if model == "ushaped":
        flags |= {"model.task": "forecast", "pretrain": None}
    if small:
        flags["data.batch_size"] = _SMALL_BATCH
    config = replace(resolve_with_recipe([], flags), data_info=ClassInfo.of(StandIn, "data"))
    windows = (_SMALL_STEPS if small else _STEPS) * config.data_args["batch_size"]
    share = min(1.0, (windows + 0.5) / config.make_data().size().train)
    return replace(config, data_args=config.data_args | {"train_fraction": share})


def _has_precision(device: str, config: Config) -> bool:
    is_bf16 = config.trainer["precision"] == PRECISIONS["bf16"]
    return device != "cuda" or not is_bf16 or torch.cuda.is_bf16_supported(False)


def _plain(config: Config) -> float:
    steps: list[float] = []

    def report(step: float, scoring: float) -> None:
        steps.append(step)
        if len(steps) == 2:
            raise _Timed

    with suppress(_Timed):
        contenders.plain(config, report, config.trainer["accelerator"])
    return steps[-1]


def _ours(config: Config) -> float:
    return float(_second_epoch(config)["seconds_per_step"])


def _graphed(config: Config) -> float | None:
    row = _second_epoch(replace(config, model_args=config.model_args | {"cuda_graph": True}))
    return float(row["seconds_per_step"]) if 2 * row["graphed_steps"] == row["step"] else None


def _second_epoch(config: Config) -> EpochRow:
    rows: list[EpochRow] = []

    def on_epoch(row: EpochRow) -> None:
        rows.append(row)
        if len(rows) == 2:
            raise _Timed

    with tempfile.TemporaryDirectory() as runs, suppress(_Timed):
        fit(config, Path(runs), on_epoch=on_epoch)
    return rows[-1]


if __name__ == "__main__":
    configure_process()
    print(*step_times(), sep="\n")
