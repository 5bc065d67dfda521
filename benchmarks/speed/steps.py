"""Steps, scoring passes and epochs of the five models, against their rivals and the floor."""

import time
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.speed import contenders
from benchmarks.speed.race import Lap, race, spread
from benchmarks.speed.textbook import textbook
from tsbench.config.config import Config
from tsbench.config.resolution import resolve_with_recipe

# The share of ETTh1's windows in a timed epoch, so that each takes a few seconds.
SHARES = {"psformer": 0.1, "patchtst": 0.05, "pmdformer": 0.4, "csformer": 0.06, "ushaped": 0.02}
_VALIDATION_WINDOWS = 2785


def recipe(model: str, share: float, **flags: Any) -> Config:
    """The model's ETTh1 recipe, on a share of the windows and without an end."""
    flags = {"model": model, "data": "etth1", "data.train_fraction": share, **flags}
    flags |= {"data.eval_windows": round(share * _VALIDATION_WINDOWS), "model.patience": None}
    if model == "ushaped":
        flags |= {"model.task": "forecast", "pretrain": None}
    return resolve_with_recipe([], flags | {"trainer.max_epochs": 1000})


def steps(models: Sequence[str], rounds: int) -> Iterator[list[str]]:
    """A row for each model and contender."""
    yield [
        *("model", "code", "step, ms", "scoring, ms per 1,000 windows", "peak MB"),
        *("step ÷ ours", "scoring ÷ ours", "epoch ÷ ours"),
    ]
    for model in models:
        config = recipe(model, SHARES[model])
        field = [contenders.ours, contenders.plain]
        field += [contenders.neuralforecast] * (model == "patchtst")
        laps = race({contender.__name__: (contender, config) for contender in field}, rounds)
        for name, own in laps.items():
            yield [
                model,
                name,
                spread([1e3 * lap.step for lap in own], 1),
                spread([1e6 * lap.scoring / config.data_args["eval_windows"] for lap in own]),
                f"{own[-1].megabytes:,.0f}",
                *(
                    "" if name == "ours" else _ratios(own, laps["ours"], part)
                    for part in ("step", "scoring", "epoch")
                ),
            ]
        floor = _step_flops(config) / _matmul_rate()
        ratio = floor / median(lap.step for lap in laps["ours"])
        yield [model, "floor", f"{1e3 * floor:.1f}", "", "", f"{ratio:.2f}", "", ""]


def compiling(models: Sequence[str], rounds: int) -> Iterator[list[str]]:
    """What `--model.compiled true` gains, once it has compiled."""
    yield ["model", "step, ms", "compiled step, ms", "compiled ÷ ours"]
    for model in models:
        config = recipe(model, SHARES[model] / 2)
        field = (contenders.ours, contenders.compiled)
        eager, compiled = race({way.__name__: (way, config) for way in field}, rounds).values()
        times = (spread([1e3 * lap.step for lap in laps], 1) for laps in (eager, compiled))
        yield [model, *times, _ratios(compiled, eager, "step")]


def overhead(rounds: int) -> Iterator[list[str]]:
    """A step of `tsbench fit` less that of a bare loop. Tiny models keep noise out of it."""
    yield ["model", "step, ms", "in a bare loop, ms", "overhead, ms"]
    field = (contenders.ours, contenders.bare)
    for model, flags in (("nlinear", {}), ("psformer", {"model.segments": 4})):
        config = recipe(model, 0.1, **{"data.lookback": 32}, **flags)
        ours, bare = race({way.__name__: (way, config) for way in field}, 6 * rounds).values()
        added = [1e3 * (a.step - b.step) for a, b in zip(ours, bare, strict=True)]
        times = (spread([1e3 * lap.step for lap in laps], 2) for laps in (ours, bare))
        yield [model, *times, spread(added, 2)]


def _ratios(laps: list[Lap], others: list[Lap], part: str) -> str:
    pairs = zip(laps, others, strict=True)
    return spread([getattr(lap, part) / getattr(other, part) for lap, other in pairs], 2)


def _step_flops(config: Config) -> int:
    """In the matrix products of the textbook model, forward and backward."""
    data = config.make_data()
    model = textbook(config.make_model(data.channels)).to("meta")
    history = torch.empty(data.batch_size, data.lookback, data.channels, device="meta")
    with FlopCounterMode(display=False) as counter:
        model(history).sum().backward()
    return int(counter.get_total_flops()) * (2 if config.model_args["sam_rho"] else 1)


def _matmul_rate(size: int = 1024) -> float:
    matrix, seconds = torch.randn(size, size), []
    for _ in range(10):
        started = time.perf_counter()
        torch.mm(matrix, matrix)
        seconds.append(time.perf_counter() - started)
    return 2 * size**3 / min(seconds)
