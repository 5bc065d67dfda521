"""What a release offers, every later one must: interface.txt only ever gains lines."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest

import tsbench
from tsbench.bench.specs import OLD_KEYS, Column, Table, all_tables
from tsbench.cli import main
from tsbench.cli.dispatch import COMMANDS
from tsbench.data import DATASETS, SeriesDataModule
from tsbench.models import MODELS
from tsbench.runs.record import Record
from tsbench.runs.schema import class_path, defaults
from tsbench.runs.settings import RECIPES

PROMISED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
HOOKS = ("training_loss", "adapt_settings", "suited", "attention_maps")


def python_api():
    yield from (f"python tsbench.{name}" for name in tsbench.__all__)
    methods = [f for name, f in vars(tsbench.TrainedModel).items() if not name.startswith("_")]
    hooks = [getattr(tsbench.Forecaster, name) for name in HOOKS]
    for function in (
        tsbench.fit,
        tsbench.load,
        tsbench.benchmark,
        tsbench.results,
        tsbench.claims,
        *methods,
        *hooks,
    ):
        for place, argument in enumerate(inspect.signature(function).parameters.values()):
            place = f"{place}: " * (argument.kind is argument.POSITIONAL_OR_KEYWORD)
            bare = argument.replace(annotation=argument.empty)
            yield f"python {function.__qualname__}({place}{bare})"


def flags(capsys):
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            main([command, "--help"])
        listed = re.findall(r"(?m)^  (-.*?)(?:  |$)", capsys.readouterr().out)
        yield from (f"flag {command} {flag}" for flag in re.findall(r"--\w+", " ".join(listed)))


def settings():
    """With their defaults, since a run's name leaves those out and a config may too."""
    for group, base, classes in (
        ("model", tsbench.Forecaster, MODELS),
        ("data", SeriesDataModule, DATASETS),
    ):
        shared = defaults(base, group).items()
        yield from (f"{group} * {key} = {value!r}" for key, value in shared)
        for name, cls in classes.items():
            yield f"{group} {name} is {class_path(cls)}"
            own = (pair for pair in defaults(cls, group).items() if pair not in shared)
            yield from (f"{group} {name} {key} = {value!r}" for key, value in own)


def names():
    yield from (f"config {path.stem}" for path in RECIPES.glob("*.yaml"))
    yield from (f"table {table.name}" for table in all_tables())
    yield from (f"record {field.name}" for field in fields(Record))
    yield from (f"spec table {key}" for key in OLD_KEYS)
    documented = (RECIPES.parent / "docs/table-specs.md").read_text()
    for spec in (Table, Column):
        keys = (field.name for field in fields(spec) if f"`{field.name}`" in documented)
        yield from (f"spec {spec.__name__.lower()} {key}" for key in keys)


def offered(capsys):
    return {*python_api(), *flags(capsys), *settings(), *names()}


def test_the_interface_is_the_promised_one(capsys):
    now = offered(capsys)
    assert not sorted(PROMISED - now), "a release had these, so they must stay"
    assert not sorted(now - PROMISED), "add these to interface.txt, if they are to stay for good"
