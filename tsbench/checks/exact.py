"""The gate's exact checks: a recipe's settings and first steps against stored answers."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import torch

from tsbench import kernels
from tsbench.bench.cells import FitCommand
from tsbench.checks.check_result import BoundedScore, CheckResult
from tsbench.checks.trace import Trace, trace
from tsbench.config.config import Config
from tsbench.config.settings import RECIPES, Settings, flatten, read_settings, read_yaml
from tsbench.errors import TsbenchError
from tsbench.files import SHIPPED
from tsbench.layers.dropout import Dropout
from tsbench.training import probes

ANSWERS = SHIPPED / "benchmarks" / "gate_answers.yaml"
# Shares of a figure. Rounding alone moves a score up to 1e-5: before a batch norm, a bias has a
# gradient of pure rounding, which Adam follows at full speed.
TOLERANCE, SCORE_TOLERANCE = 2e-5, 1e-4
_SCORES = ("val_mse", "mse", "mae")

_DROPOUT_RATE, _DROPOUT_DRAWS = 0.3, 1 << 18
_DROPOUT_TOLERANCE = 0.01  # over seven standard errors, so no mask can fail it


@dataclass(frozen=True)
class ExactCheck:
    """An entry of gate.yaml that is `against: steps`.

    Attributes:
        run: The whole recipe, whose settings are held.
        shortened: The flags that cut it to a few steps, whose figures are held.
    """

    against: ClassVar[str] = "steps"

    name: str
    run: FitCommand
    shortened: Settings
    sets: list[str]
    note: str

    def settings(self) -> Settings:
        """Return the recipe's settings with their defaults, and a hash of each recipe file."""
        files = sorted(RECIPES.glob(f"{self.run.config.model_name}*.yaml"))
        hashes = {f"configs/{file.name}": _hash(read_settings(file)) for file in files}
        return dict(flatten(self.run.config.as_dict())) | hashes

    def trace(self) -> Trace:
        """Return the figures of the shortened run."""
        config = FitCommand(self.run.configs, self.run.flags | self.shortened).config
        return trace(config) | {"forecast of a flat window": [_flat_forecast(config)]}

    def perform(self) -> CheckResult:
        """Take the steps with the kernels, if there are any, and in plain PyTorch."""
        answer = read_yaml(ANSWERS).get(self.name)
        if answer is None:
            return CheckResult([], f"{ANSWERS.name} has no answer of that name")
        scores: list[BoundedScore] = []
        try:
            if changes := "; ".join(_changes(self.settings(), answer["settings"])):
                return CheckResult([], f"the recipe has changed ({changes})")
            for library in dict.fromkeys([kernels.current(), None]):
                with kernels.using(library):
                    scores = [*_compared(self.trace(), answer["figures"]), *_dropout_scores()]
                if not all(score.passed for score in scores):
                    break
        except Exception as error:  # a broken model fails its own check, and the others go on
            reason = str(error) if isinstance(error, TsbenchError) else repr(error)
            return CheckResult([], f"no score ({reason})")
        return CheckResult(scores)


def _flat_forecast(config: Config) -> float:
    """Return the size of a new model's forecast of a nearly flat input, where epsilons show."""
    data = config.make_data()
    with probes.seeded(config.seed):
        model = config.make_model(data.channels)
    batch = probes.sample(data)
    flat = batch._replace(history=batch.history / 100)
    return float(probes.seeded_forecast(model, flat).abs().mean())


def _hash(settings: Settings) -> str:
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    return f"sha256 {digest[:8]}"  # bare digits such as 1234e567 would be read as a number


def _changes(settings: Settings, stored: Settings) -> Iterator[str]:
    """Yield how the stored settings have changed. A newly added setting is no change."""
    for key, value in stored.items():
        if key not in settings:
            yield f"{key} is gone"
        elif settings[key] != value:
            is_file = key.startswith("configs/")
            yield f"{key} was edited" if is_file else f"{key} is {settings[key]}, not {value}"


def _compared(figures: Trace, answer: Trace) -> Iterator[BoundedScore]:
    for name, expected in answer.items():
        found = figures.get(name, [])
        if len(found) != len(expected):
            yield BoundedScore(f"count of {name}", len(found), *[len(expected)] * 3)
        for number, (ours, value) in enumerate(zip(found, expected, strict=False), 1):
            label = f"{name} {number}" if len(expected) > 1 else name
            margin = value * (SCORE_TOLERANCE if name in _SCORES else TOLERANCE)
            yield BoundedScore(label, ours, value, value - margin, value + margin)


def _dropout_scores() -> Iterator[BoundedScore]:
    """Check dropout's rate and mean on their own, since the traced steps draw no masks."""
    dropped = Dropout(_DROPOUT_RATE)(torch.ones(_DROPOUT_DRAWS))
    for name, ours, expected in (
        ("dropout's share", (dropped == 0).float().mean(), _DROPOUT_RATE),
        ("dropout's mean", dropped.mean(), 1.0),
    ):
        bounds = expected - _DROPOUT_TOLERANCE, expected + _DROPOUT_TOLERANCE
        yield BoundedScore(name, float(ours), expected, *bounds)
