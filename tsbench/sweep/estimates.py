"""How long a run will take: its counted cost, corrected by the shipped records of similar runs."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import fmean

from tsbench.config.config import Config
from tsbench.config.resolution import resolve
from tsbench.config.schema import is_ours
from tsbench.config.settings import Settings, flatten
from tsbench.errors import TsbenchError
from tsbench.files import SHIPPED
from tsbench.runs.record import Record
from tsbench.sweep import cost
from tsbench.sweep.speed import Speed

RESULTS = SHIPPED / "benchmarks" / "results"

_NEIGHBOURS = 5
_LEAST_SECONDS = 0.03  # of a test pass, however small
_LENGTHS = ("data.lookback", "data.horizon")


@dataclass(frozen=True, eq=False)
class Example:
    """A shipped record, and how it differs from what the count would have said."""

    record: Record

    @cached_property
    def settings(self) -> Settings:
        """Return the run's settings, by flag name."""
        return _by_flag(self.record.config)

    @cached_property
    def corrections(self) -> tuple[float, float] | None:
        """Return the record's epochs and seconds as multiples of our count, if there is one."""
        try:
            config = resolve(self.record.config)
            guessed = sum(epochs for _, epochs in cost.stage_epochs(config))
            stretch = self.record.epochs / guessed if guessed and self.record.epochs else 1.0
            return stretch, self.record.undisturbed_seconds / _counted(config, None, stretch)
        except TsbenchError:  # such as a pre-trained model without its weights
            return None

    @property
    def is_of_one_core(self) -> bool:
        """Tell whether the run was made on one CPU core, as a sweep's worker makes it."""
        used = [self.record.hardware.get(key) for key in ("accelerator", "devices", "threads")]
        return used == ["cpu", 1, 1] and not self.record.moved_after


def seconds(config: Config, gpu: Speed | None = None) -> float:
    """Estimate a run on the reference core or on that GPU, without the run that it builds on."""
    known = examples(config.model_name) if is_ours(config.model) else []
    return cost.setup_seconds(config, gpu) + working_seconds(config, known, gpu)


def working_seconds(config: Config, known: list[Example], gpu: Speed | None = None) -> float:
    """Estimate the `seconds` of a run's record from the `known` runs of its model.

    They say when training stops on any device, but how long a step takes only on a CPU.
    """
    weights, stretches, slowdowns = [], [], []
    for example, distance in _nearest(config, [e for e in known if gpu or e.is_of_one_core]):
        if example.corrections:
            weights.append(math.exp(-distance))
            stretches.append(math.log(example.corrections[0]))
            slowdowns.append(0.0 if gpu else math.log(example.corrections[1]))
    if not weights:
        return _counted(config, gpu, 1.0)
    stretch, slowdown = (math.exp(fmean(logs, weights)) for logs in (stretches, slowdowns))
    return slowdown * _counted(config, gpu, stretch)


@cache
def examples(model: str) -> list[Example]:
    """Read the shipped records of one of our models."""
    found = []
    for path in sorted(RESULTS.glob(f"{model}-*.json")):
        with suppress(TsbenchError):  # the tables name a damaged file
            found.append(Example(Record.read(path)))
    return [example for example in found if example.record.seconds > 0]


def _nearest(config: Config, known: list[Example]) -> list[tuple[Example, float]]:
    """Return the run's own record if there is one, or else the most similar, with distances."""
    settings = _by_flag(config.as_dict())
    ranked = [(example, sum(_differences(settings, example.settings))) for example in known]
    ranked.sort(key=lambda pair: pair[1])
    return [pair for pair in ranked if pair[1] == 0] or ranked[:_NEIGHBOURS]


def _differences(ours: Settings, theirs: Settings) -> Iterator[float]:
    """Yield each setting's distance: the log of the ratio for a length, and otherwise 0 or 1."""
    for flag in sorted(ours.keys() & theirs.keys() | {"test_on", "pretrain.model"}):
        if flag in _LENGTHS:
            yield abs(math.log(ours[flag] / theirs[flag]))
        else:
            yield ours.get(flag) != theirs.get(flag)


def _by_flag(config: Settings) -> Settings:
    return {flag.replace(".init_args", ""): value for flag, value in flatten(config)}


def _counted(config: Config, gpu: Speed | None, stretch: float) -> float:
    return _LEAST_SECONDS + cost.working_seconds(config, gpu, stretch)
