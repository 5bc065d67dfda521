"""A search for settings on the validation split, with Optuna."""

import hashlib
import json
import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any

import optuna
import yaml
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, TrialState

from tsbench.config.config import Config
from tsbench.config.settings import Settings, flatten, nest, parse_yaml
from tsbench.config.short_forms import SHORT_FORMS
from tsbench.data import Mixture
from tsbench.data.intake import ReadOptions
from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.runs.fit import warn_of_a_published_file
from tsbench.runs.folder import RunIndex, locked
from tsbench.sweep.plan import make_plan
from tsbench.sweep.scheduler import ExecutorOptions, sweep

Space = dict[str, BaseDistribution]

_DEFAULT_TRIALS = 20
# Validation errors compare only if these stay as they are. And no search may pick a lucky seed.
_FIXED = {
    *("seed_everything", "pretrain.seed_everything", "data", "test_on", "model.task"),
    *("trainer.limit_val_batches", "trainer.fast_dev_run", "trainer.overfit_batches"),
    *(f"data.{key}" for key in ("horizon", "mode", "target", "protocol", "path", "eval_windows")),
    *(f"data.{key}" for key in ("noise", "datasets", "stride")),
    *(f"data.{field.name}" for field in fields(ReadOptions)),
}


def parse_space(ranges: list[str]) -> Space:
    """Parse ranges such as `model.sam_rho=0,0.1`, `model.heads=1..8` and `lr=1e-5..1e-2:log`."""
    space: Space = {}
    for text in ranges:
        name, _, values = text.removeprefix("--").partition("=")
        name = SHORT_FORMS.get(name, name)
        try:
            space[name] = _distribution(values)
        except (TypeError, ValueError, yaml.YAMLError) as error:
            raise TsbenchError(
                f"Cannot read --search {text}. Write NAME=A,B,C or NAME=LOW..HIGH, "
                "with :log after it for a logarithmic range."
            ) from error
        _refuse_a_change_of_task(name, space[name])
    return space


def _refuse_a_change_of_task(name: str, distribution: BaseDistribution) -> None:
    for value in _extremes(distribution):
        # In the form that configs are made from, since a setting has several spellings.
        for flag, _ in flatten(nest(_settings({name: value}))):
            if flag in _FIXED:
                raise TsbenchError(
                    f"{flag} cannot be searched: it changes the task, not the model."
                )


def _distribution(text: str) -> BaseDistribution:
    if bounds := re.fullmatch(r"(.+?)\.\.(.+?)(:log)?", text):
        low, high = parse_yaml(bounds[1]), parse_yaml(bounds[2])
        if isinstance(low, int) and isinstance(high, int):
            return IntDistribution(low, high, log=bool(bounds[3]))
        return FloatDistribution(float(low), float(high), log=bool(bounds[3]))
    choices = parse_yaml(f"[{text}]")
    if len(choices) == 1 and isinstance(choices[0], list):  # written with its brackets
        choices = choices[0]
    return CategoricalDistribution([json.dumps(choice) for choice in choices])  # lists fit too


@dataclass(frozen=True)
class Trial:
    """Settings that were tried, with their validation MSE or why they have none."""

    settings: Settings
    val_mse: float | None
    reason: str = ""


class Search:
    """A study in its own folder under `runs`. Every trial is an ordinary run beside it.

    Args:
        configure: Resolves a trial's settings to its config.
        space: What to vary. Lists alone make a grid; any range brings in Optuna's TPE sampler.
    """

    def __init__(self, configure: Callable[[Settings], Config], space: Space, runs: Path) -> None:
        self.configure, self.space, self.runs = configure, space, runs
        # A wrong name or value fails here, before any training.
        lookbacks = {
            configure(_settings({name: value})).data_args["lookback"]
            for name, distribution in space.items()
            for value in _extremes(distribution)
        }
        base = configure({})
        scales_by_window = base.data is Mixture or base.data_args.get("protocol") == "whole_window"
        if scales_by_window and len(lookbacks) > 1:
            raise TsbenchError(
                "data.lookback cannot be searched under the whole_window protocol, where it "
                "changes the scale of the errors."
            )
        warn_of_a_published_file(base)
        described = {k: optuna.distributions.distribution_to_json(d) for k, d in space.items()}
        digest = hashlib.sha256(json.dumps([base.id, described], sort_keys=True).encode())
        self.folder = runs / f"search-{base.name.removesuffix(base.id)}{digest.hexdigest()[:12]}"
        self.best_config = self.folder / "best.yaml"
        self.seed = base.seed

    def run(self, trials: int | None, execution: ExecutorOptions, deadline: float) -> list[Trial]:
        """Bring the study up to `trials` trials; by default a whole grid, or 20 samples."""
        grid = self._grid()
        wanted = min(trials or len(grid) or _DEFAULT_TRIALS, len(grid) or math.inf)
        with locked(self.folder), execution.executor(self.runs) as executor:
            study = self._open_study()
            while time.monotonic() < deadline:
                # Trials that an interrupted search left open come first.
                batch = study.get_trials(states=[TrialState.RUNNING])
                room = wanted - len(study.trials)
                if not batch and room <= 0:
                    break
                for _ in range(0 if batch else int(room if grid else min(room, executor.slots))):
                    batch.append(self._ask(study, grid))
                configs = [self.configure(_settings(trial.params)) for trial in batch]
                plan = make_plan(configs, self.runs)
                reasons = plan.blocked | sweep(plan.jobs, self.runs, executor, deadline)
                for trial, config in zip(batch, configs, strict=True):
                    self._tell(study, trial, config, reasons.get(config.id))
            return self._conclude(study)

    def _open_study(self) -> optuna.Study:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        journal = str(self.folder / "study.log")
        # We hold the folder, so a lock on the journal can only be left over from a kill.
        Path(f"{journal}.lock").unlink(missing_ok=True)
        storage = JournalStorage(JournalFileBackend(journal, JournalFileOpenLock(journal)))
        return optuna.create_study(storage=storage, study_name="search", load_if_exists=True)

    def _grid(self) -> list[Settings]:
        lists = [d.choices for d in self.space.values() if isinstance(d, CategoricalDistribution)]
        points = product(*lists) if len(lists) == len(self.space) else []
        return [dict(zip(self.space, point, strict=True)) for point in points]

    def _ask(self, study: optuna.Study, grid: list[Settings]) -> FrozenTrial:
        number = len(study.get_trials(deepcopy=False))
        if grid:
            params = grid[number]
        else:
            # Seeded by trial, so that a resumed search does not draw its first points again.
            scratch = optuna.create_study(
                sampler=optuna.samplers.TPESampler(seed=(self.seed + number) % 2**32)
            )
            scratch.add_trials(study.get_trials(states=[TrialState.COMPLETE]))
            params = scratch.ask(self.space).params
        # Added whole, since a kill within `ask` would leave a trial with half its settings.
        running = TrialState.RUNNING
        study.add_trial(optuna.create_trial(state=running, params=params, distributions=self.space))
        return study.get_trials(deepcopy=False)[number]

    def _tell(
        self, study: optuna.Study, trial: FrozenTrial, config: Config, reason: str | None
    ) -> None:
        record = RunIndex(self.runs).finished(config)
        if record and record.val_mse is not None:
            study.tell(trial.number, record.val_mse)
        elif record or reason:
            reason = reason or "the model has no validation score"
            study.set_user_attr(f"failure_{trial.number}", reason.splitlines()[0])
            study.tell(trial.number, state=TrialState.FAIL)

    def _conclude(self, study: optuna.Study) -> list[Trial]:
        reasons = study.user_attrs
        trials = [
            Trial(_settings(t.params), t.value, reasons.get(f"failure_{t.number}", ""))
            for t in study.trials
        ]
        trials.sort(key=lambda trial: math.inf if trial.val_mse is None else trial.val_mse)
        if trials and trials[0].val_mse is not None:
            text = self.configure(trials[0].settings).as_yaml()
            write_text(self.best_config, f"# Validation MSE {trials[0].val_mse:.6f}\n{text}")
        return trials


def _settings(params: dict[str, Any]) -> Settings:
    return {
        name: json.loads(value) if isinstance(value, str) else value
        for name, value in params.items()
    }


def _extremes(distribution: Any) -> list[Any]:
    if isinstance(distribution, CategoricalDistribution):
        return list(distribution.choices)
    return [distribution.low, distribution.high]
