"""Turns the scripts of one repository into a spec."""

import sys
import tempfile
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from tsbench.config import registry
from tsbench.config.config import Config
from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.scripts import shell, worker
from tsbench.config.scripts.differences import Difference, deeper_differences, differences
from tsbench.config.scripts.observations import Outcome, Series, Training
from tsbench.config.scripts.spec import Run, as_yaml, spec_of
from tsbench.config.scripts.translation import drops_test_windows, patience_of, settings_of
from tsbench.config.settings import Settings
from tsbench.console import notice, printable
from tsbench.data.catalogue import PUBLISHED
from tsbench.errors import TsbenchError, crash_in_users_code, unknown
from tsbench.models.adapters.tslib import TSLibModel


@patch.object(sys, "dont_write_bytecode", True)  # a model may import more of its repository late
def import_scripts(
    scripts: Sequence[Path], datasets: Collection[str] = (), loss: str | None = None
) -> tuple[Settings, str]:
    """Return the spec of the scripts' trainings, and its text.

    Args:
        scripts: Shell scripts of one repository.
        datasets: Only these, if any are given.
        loss: The repository's loss, as `FILE.py:NAME`, if it is none of ours.
    """
    files = benchmark_files()
    for dataset in datasets:
        if dataset not in (known := [series.dataset for series in files.values()]):
            raise unknown("dataset", dataset, known)
    if loss:  # a fault in it shows now
        config = resolve_with_recipe([], {"model": "naive", "data": "demo", "model.loss": loss})
        config.make_model(1)
        loss = config.model_args["loss"]
    repository = shell.repository_of(scripts)
    names = list(dict.fromkeys(script.resolve().relative_to(repository) for script in scripts))
    with tempfile.TemporaryDirectory(prefix="tsbench-import-") as folder:
        scratch = Path(folder).resolve()
        copy = scratch / "copy" / repository.name
        shell.copy_repository(repository, copy)
        commands = [c for name in names for c in shell.commands_of(name, copy, scratch)]
        notice(f"Rehearsing {len(commands)} command(s) in a copy of {repository}.")
        imported = _Import(repository, copy, loss)
        with closing(worker.outcomes(commands, copy, scratch, files, datasets)) as outcomes:
            for command, outcome in zip(commands, outcomes, strict=True):
                imported.add(command, outcome)
    if not imported.runs:
        if not imported.failures:
            raise TsbenchError(f"The scripts train on none of {', '.join(datasets)}.")
        failure, (command, *_) = next(iter(imported.failures.items()))
        raise TsbenchError(f"{command.script} runs {command.file}, but {failure}.")
    title = f"{repository.name}, as its scripts run it"
    spec = spec_of(title, imported.runs, [printable(note) for note in imported.notes()])
    return spec, as_yaml(spec, repository, names)


def benchmark_files() -> dict[str, Series]:
    """Return the series that stands in for each benchmark, by its file's name in lower case."""
    files = {}
    for name, module in PUBLISHED.items():
        if module.published_shape:
            rows, channels = module.published_shape
            is_fixed = module().borders(rows) == module().borders(2 * rows)
            files[Path(module.source.path).name.lower()] = Series(name, rows, channels, is_fixed)
    return files | {"solar.txt": files["solar_al.txt"]}


class _Import:
    """Collects the runs of the commands, and all that is to be said about them."""

    def __init__(self, repository: Path, copy: Path, loss: str | None) -> None:
        self.repository, self.copy, self.loss = repository, copy, loss
        self.runs: list[Run] = []
        self.failures: dict[str, list[shell.Command]] = {}
        # By model and topic: the first sentence, and the datasets on which it was found.
        self._differences: dict[tuple[str, str], tuple[str, dict[str, None]]] = {}
        # By model and dataset: the pair of rehearsals, or why tsbench cannot run the model.
        self._examined: dict[tuple[object, str], tuple[Training, Training | None] | str] = {}

    def add(self, command: shell.Command, outcome: Outcome) -> None:
        """Add a command's run, or the reason why it has none."""
        failure = outcome.failure
        if outcome.trainings and not failure:
            kind = outcome.trainings[0].model, outcome.trainings[0].series.dataset
            examined = self._examined.setdefault(kind, (outcome.trainings[0], outcome.worsening))
            failure = examined if isinstance(examined, str) else self._tried(outcome, *examined)
            if failure and outcome.worsening:
                self._examined[kind] = failure
        if failure:
            failure = failure.replace(f"{self.copy}/", "").rstrip(".")
            self.failures.setdefault(failure, []).append(command)

    def _tried(self, outcome: Outcome, improving: Training, worsening: Training | None) -> str:
        try:
            self._add_run(outcome, patience_of(outcome.trainings[0], improving, worsening))
        except Exception as error:
            cause = str(error) if isinstance(error, TsbenchError) else crash_in_users_code(error)
            if not cause:
                raise
            return f"tsbench cannot repeat it: {cause.splitlines()[0]}"
        return ""

    def _add_run(self, outcome: Outcome, patience: int | None) -> None:
        training = outcome.trainings[0]
        if not training.step or training.step.forecast.shape != training.step.future.shape:
            raise TsbenchError("its model's output is not (batch, horizon, channels)")
        file, name = training.model
        model = str(self.repository / file.relative_to(self.copy))
        model += "" if name == "Model" else f":{name}"
        if not issubclass(registry.find_model(model), TSLibModel):
            raise TsbenchError("its model extends tsbench.Forecaster, and needs no import")
        dataset, horizon = training.series.dataset, training.step.future.shape[1]
        cell = {"model": model, "data": dataset, "data.horizon": horizon}
        settings = settings_of(training, patience, self.repository)
        settings |= {"model.loss": self.loss} if self.loss else {}
        seeds = _seeds(outcome.trainings)
        config = resolve_with_recipe([], cell | settings | {"seed_everything": seeds[0]})
        found = list(differences(training, config))
        if outcome.worsening:
            found += deeper_differences(training, outcome.worsening, config)
            outcome.worsening.weights = None
            notice(f"Compared the first step of {config.model_name} on {dataset}.")
        if seeds != [training.seed for training in outcome.trainings]:
            text = "its repeats without a seed of their own. Here they count up from the first"
            found.append(Difference("seeds", text))
        for topic, text in found:
            self._differences.setdefault((config.model_name, topic), (text, {}))[1][dataset] = None
        defaults = _flags_of(resolve_with_recipe([], cell))
        drops = drops_test_windows(training)
        run = Run(model, config.model_name, dataset, horizon, settings, defaults, drops)
        same = next((other for other in self.runs if other == run), None)
        if same is None:
            self.runs.append(same := run)
        same.seeds += [seed for seed in seeds if seed not in same.seeds]

    def notes(self) -> list[str]:
        """Return a note for each difference and each failure."""
        notes = []
        for (model, _), (text, datasets) in self._differences.items():
            every = {run.dataset for run in self.runs if run.label == model}
            where = "" if every == set(datasets) else f" on {', '.join(datasets)}"
            notes.append(f"Not carried over for {model}{where}: {text}.")
        for failure, commands in self.failures.items():
            scripts = ", ".join(dict.fromkeys(command.script for command in commands))
            notes.append(f"Left out: {len(commands)} command(s) of {scripts}, since {failure}.")
        return notes


def _seeds(trainings: list[Training]) -> list[int]:
    """Return a seed for each repeat. One that is not seeded anew gets the next free number."""
    seeds: list[int] = []
    for training in trainings:
        seed = 1 if training.seed is None else training.seed % 2**32
        while seed in seeds:
            seed += 1
        seeds.append(seed)
    return seeds


def _flags_of(config: Config) -> Settings:
    groups = {"model": config.model_args, "data": config.data_args, "trainer": config.trainer}
    flags = {f"{group}.{k}": v for group, values in groups.items() for k, v in values.items()}
    return flags | {"model.optimizer_args": {}}
