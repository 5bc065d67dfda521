"""A table's cells, each with the runs that fill it and the numbers that the paper printed."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

from tsbench.bench.published import Number
from tsbench.bench.specs import AVERAGE, PAPERS, Column, Table
from tsbench.config import registry
from tsbench.config.config import Config
from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.settings import Settings, read_settings, select
from tsbench.console import shell_words
from tsbench.errors import TsbenchError, unknown
from tsbench.metrics import ALL_STEPS, Steps, on_request
from tsbench.runs.same_test import Test

COUNTED = {"params", "memory"}  # metrics that need a model but no training

_read_shipped = cache(read_settings)


@dataclass(frozen=True, eq=False)
class FitCommand:
    """The arguments of one `tsbench fit`. The config follows from them, so the two cannot part."""

    configs: Sequence[str]
    flags: Settings

    @property
    def files(self) -> list[Settings]:
        """The content of its config files."""
        return [read_settings(f) if Path(f).is_file() else _read_shipped(f) for f in self.configs]

    @cached_property
    def config(self) -> Config:
        """What the command resolves to."""
        return resolve_with_recipe(self.files, self.flags)

    def adapted(self) -> "FitCommand":
        """Return the run with the model's settings fitted to its look-back. Its own flags win."""
        changes = {
            k: value for k, value in self.config.lookback_flags().items() if k not in self.flags
        }
        return FitCommand(self.configs, self.flags | changes) if changes else self

    @property
    def command(self) -> str:
        """The command line."""
        words = [word for file in self.configs for word in ("--config", file)]
        for name, value in self.flags.items():
            words += [f"--{name}", value if isinstance(value, str) else json.dumps(value)]
        return shell_words(["tsbench", "fit", *words])


# The runs of a cell: averaged over parts, chosen among candidates on validation, one per seed.
Candidate = list[FitCommand]
Part = list[Candidate]


@dataclass(frozen=True, eq=False)
class Cell:
    """One column of one row.

    Attributes:
        parts: The runs. There are none if the model is not ours.
        recipes: For each part, a run with the table's own data settings and none of the user's.
        steps: For each part, the steps of a forecast that count.
        published_steps: The same for the published figures.
    """

    column: Column
    dataset: str
    horizon: str
    published: dict[str, Number]
    parts: list[Part]
    recipes: Sequence[FitCommand] = ()
    steps: Sequence[Steps] = (ALL_STEPS,)
    published_steps: Sequence[Steps] = (ALL_STEPS,)

    @property
    def published_tests(self) -> list[Test]:
        """For each part, the test that the table stands for: its recipe on the published file."""
        parts = zip(self.recipes, self.published_steps, strict=False)
        return [published_test(run.config).over(steps) for run, steps in parts]

    @property
    def runs(self) -> list[FitCommand]:
        """Every run that the cell needs."""
        return [run for part in self.parts for candidate in part for run in candidate]


def published_test(config: Config) -> Test:
    """The test that a run has on the published file."""
    source = config.test_data_info.source
    settings, task = config.data_args, config.model_args.get("task", "forecast")
    checksum = source.sha256 if source else None
    return Test.of(config.dataset, checksum, settings, task, settings.get("eval_windows"))


@dataclass(frozen=True)
class Selection:
    """The part of a table that is wanted; empty means all.

    Attributes:
        flags: Settings for every run.
        added: Models that join the table. A class path among `models` joins too.
    """

    models: Sequence[str] = ()
    datasets: Sequence[str] = ()
    horizons: Sequence[int] = ()
    seeds: Sequence[int] = ()
    flags: Settings = field(default_factory=dict)
    added: Sequence[str] = ()

    @property
    def added_models(self) -> list[str]:
        """The models that join, ours by their names and the user's by their paths."""
        named = [*self.added, *(model for model in self.models if "." in model)]
        return list(dict.fromkeys(map(name_in_tables, named)))

    def pick_models(self, offered: Sequence[str]) -> list[str]:
        """Those wanted of the models on offer, and the added ones."""
        named = [model for model in self.models if "." not in model]
        own = (
            pick("model", named, [*offered, *self.added_models]) if named or not self.models else []
        )
        return list(dict.fromkeys([*own, *self.added_models]))


def name_in_tables(model: str | type) -> str:
    """One of our models by its name, and a user's by its path, however it was given."""
    found = registry.model_info(model)
    return found.name if found.is_ours else found.class_path


def cells_of(table: Table, selection: Selection) -> list[Cell]:
    """The selected cells, row by row. Cells that need the same run share one command."""
    models = selection.pick_models([column.model for column in table.columns])
    datasets = pick("dataset", selection.datasets, table.datasets)
    offered = [horizon for dataset in datasets for horizon in table.horizons_of(dataset)]
    horizons = pick("horizon", selection.horizons, offered)
    if not (cells := list(matching_cells(table, models, datasets, horizons, selection))):
        raise TsbenchError(f"No cell of {table.name} has those models, datasets and horizons.")
    return cells


def matching_cells(
    table: Table, models: list[str], datasets: list[str], horizons: list[int], selection: Selection
) -> Iterator[Cell]:
    """The cells of those models, datasets and horizons, with the selection's seeds and flags."""
    runs: dict[str, FitCommand] = {}
    as_published = replace(selection, flags={})
    for dataset in datasets:
        for horizon, covered in _rows(table, dataset, horizons):
            for column in table.columns:
                if column.model not in models or dataset not in (column.datasets or datasets):
                    continue
                numbers = table.figures(column, dataset, horizon)
                if table.published_only and not (numbers or column.added):
                    continue
                places = list(product(table.groups.get(dataset, [dataset]), covered))
                is_quoted = table.paper in PAPERS and column.model not in registry.model_names()
                if column.quoted or (is_quoted and not column.added):
                    parts, model = [], replace(column, model="naive")  # any model has that test
                else:
                    parts = [_part(table, column, *place, selection, runs) for place in places]
                    model = column
                recipes = [_part(table, model, *place, as_published, runs) for place in places]
                steps = [table.steps(h) for _, h in places]
                theirs = [table.published_steps(h) for _, h in places] if numbers else steps
                first_runs = [recipe[0][0] for recipe in recipes]
                yield Cell(column, dataset, horizon, numbers, parts, first_runs, steps, theirs)


def pick(kind: str, wanted: Sequence[Any], offered: Sequence[Any]) -> list[Any]:
    """The wanted values in any letter case, or all on offer if none is named."""
    by_name = {str(value).lower(): value for value in offered}
    names = [str(value).lower() for value in wanted]
    for name in names:
        if name not in by_name:
            raise unknown(f"{kind} for this table", name, by_name)
    return [value for name, value in by_name.items() if not names or name in names]


def _rows(table: Table, dataset: str, wanted: list[int]) -> Iterator[tuple[str, list[int]]]:
    """Yield each row's horizon label and the horizons that it covers."""
    every = table.horizons_of(dataset)
    chosen = [horizon for horizon in every if horizon in wanted]
    # An average of some horizons is not the paper's average, so those are shown one by one.
    if table.average != "only" or chosen != every:
        yield from ((str(h), [h]) for h in chosen)
    if table.average != "never" and chosen == every:
        yield AVERAGE, every


def _part(
    table: Table,
    column: Column,
    dataset: str,
    horizon: int,
    selection: Selection,
    runs: dict[str, FitCommand],
) -> Part:
    flags: Settings = {"model": column.model, "data": dataset}
    if not table.rows_are_steps:
        flags["data.horizon"] = horizon
    if column.lookback:
        flags["data.lookback"] = column.lookback
    if requested := on_request(table.metrics):
        flags["model.metrics"] = requested
    # A table's model settings are those of its own models.
    common = {k: v for k, v in table.set.items() if not (column.added and k.startswith("model."))}
    flags = select(flags | common | column.set, dataset, horizon)
    seeds = [{"seed_everything": seed} for seed in dict.fromkeys(selection.seeds or table.seeds)]

    def shared(flags: Settings) -> FitCommand:
        run = runs.setdefault(
            json.dumps([column.configs, flags]), FitCommand(column.configs, flags)
        )
        return run.adapted() if column.added else run

    choose = select(column.choose, dataset, horizon)
    choices = [dict(zip(choose, values, strict=True)) for values in product(*choose.values())]
    return [
        [shared(flags | choice | seed | selection.flags) for seed in seeds or [{}]]
        for choice in choices
    ]
