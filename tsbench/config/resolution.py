"""Layers of settings to one checked config: the shipped recipe, then files, then flags."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.config import registry
from tsbench.config.config import HARDWARE, Config, name_of
from tsbench.config.model_files import split_path
from tsbench.config.schema import built_in, defaults, is_ours, validate
from tsbench.config.settings import Settings, merge, nest, read_settings, recipe_path, select
from tsbench.errors import TsbenchError, unknown

if TYPE_CHECKING:
    from tsbench.data import WindowDataModule
    from tsbench.training import Forecaster

_KEYS = ("model", "data", "trainer", "seed_everything", "pretrain", "pretrained", "test_on")
_FILE_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx", ".xls", ".pq", ".zip"}
_DEFAULT_SEED, _DEFAULT_EPOCHS = 1, 10

_read_recipe = cache(read_settings)


def resolve(*layers: Mapping[str, Any]) -> Config:
    """Combine the layers; later ones win. Nothing is added but the constructors' defaults."""
    settings = merge(*map(nest, layers))
    for key in settings:
        if key not in _KEYS:
            raise unknown("setting", key, _KEYS)
    model = _model_class(settings)
    data, file = data_class(_named(settings, "data", "etth1"))
    horizon = settings["data"].get("horizon", defaults(data, "data")["horizon"])
    horizon = validate(data, "data", {"horizon": select(horizon, name_of(data), None)})["horizon"]
    pretrain = settings.get("pretrain")
    settings = select({**settings, "pretrain": None}, name_of(data), horizon)

    def arguments(cls: type, group: str, extra: Settings) -> Settings:
        given = {key: value for key, value in settings[group].items() if key != "class_path"}
        return defaults(cls, group) | validate(cls, group, given | extra)

    data_args = arguments(data, "data", file)
    linked = {} if is_ours(model) else model.from_data(name_of(data), data_args)
    settings["model"] = linked | settings["model"]
    model_args = arguments(model, "model", {})
    if (loss := split_path(str(model_args.get("loss")))) and loss[1]:
        model_args["loss"] = f"{loss[0]}:{loss[1]}"  # in full, since a worker may start elsewhere
    if _is_file(data) and not data_args["path"]:
        raise TsbenchError("Give the file's path, as in --data sales.csv.")
    trainer = validate(registry.trainer(), "trainer", settings.get("trainer", {}))
    trainer = {"max_epochs": _DEFAULT_EPOCHS} | trainer
    pretrained = _checkpoint_path(settings.get("pretrained"))
    if isinstance(pretrain, dict) and not pretrained:
        pretrain = _resolve_pretraining(pretrain, settings, data_args)
    elif pretrained or pretrain is None:
        pretrain = None
    else:
        raise TsbenchError(f"`pretrain` must hold settings or be null, not {pretrain!r}.")
    seed, test_on = _seed(settings), _test_dataset(settings.get("test_on"))
    return Config(model, model_args, data, data_args, trainer, seed, pretrain, pretrained, test_on)


def resolve_with_recipe(files: list[Settings], flags: Mapping[str, Any]) -> Config:
    """Resolve config files and flags, on top of the shipped recipe if no file names a model.

    On a user's file, the recipe's sizes are fitted to the data.
    """
    if any("class_path" in file.get("model", {}) for file in files):
        return resolve(*files, flags)
    settings = merge(*files, nest(flags))
    model = _model_class(settings)
    data, _ = data_class(_named(settings, "data", "etth1"))
    recipe = name_of(model) if is_ours(model) else model.recipe
    path = recipe_path(recipe, name_of(data)) if recipe else None
    layers = [_read_recipe(path) if path else {}, settings]
    config = resolve(*layers)
    if not _is_file(config.data):
        return config
    from tsbench.config.adaptation import adapted

    return resolve(*layers, adapted(config, settings))


def _is_file(data: type) -> bool:
    return data is registry.datasets().get("file")


def _named(settings: Settings, group: str, example: str) -> str | type:
    if not (name := settings.get(group, {}).get("class_path")):
        raise TsbenchError(f"Name the {group}, as in --{group} {example}, or give a --config.")
    return name if isinstance(name, type) else str(name)


def _model_class(settings: Settings) -> type[Forecaster]:
    return registry.find_model(_named(settings, "model", "psformer"))


def data_class(name: str | type) -> tuple[type[WindowDataModule], Settings]:
    """The class, and the path setting if its name was really that of a file."""
    if isinstance(name, str) and not built_in(name, registry.datasets()):
        path = Path(name)
        if path.suffix.lower() in _FILE_SUFFIXES or len(path.parts) > 1 or path.is_file():
            return registry.find_dataset("file"), {"path": name}
    return registry.find_dataset(name), {}


def _resolve_pretraining(own: Settings, main: Settings, data_args: Settings) -> Config:
    """A pre-training inherits the architecture, the data and the hardware, and nothing else.

    So one pre-training serves every horizon, seed and schedule that starts from it.
    """
    data_name = own.get("data", {}).get("class_path", main["data"]["class_path"])
    accepted = defaults(data_class(data_name)[0], "data")
    training = defaults(registry.forecaster(), "model")
    inherited = {
        "model": {k: v for k, v in main["model"].items() if k not in training},
        "data": {k: v for k, v in data_args.items() if k in accepted and k != "horizon"},
        "trainer": {
            key: value
            for key, value in main.get("trainer", {}).items()
            if key in (*HARDWARE, "precision", "accumulate_grad_batches", "enable_progress_bar")
        },
    }
    return resolve(inherited, {"data": data_name}, own)


def _seed(settings: Settings) -> int:
    seed = str(settings.get("seed_everything", _DEFAULT_SEED))
    if not seed.isdecimal() or int(seed) >= 2**32:
        raise TsbenchError(f"--seed_everything must be a whole number below 2**32, not {seed}.")
    return int(seed)


def _checkpoint_path(path: Any) -> str | None:
    if path and not Path(str(path)).is_file():
        raise TsbenchError(f"There is no checkpoint {path}. Check --pretrained.")
    return str(path) if path else None


def _test_dataset(name: Any) -> str | None:
    if not name:
        return None
    series = [known for known in registry.datasets() if known not in ("mixture", "file")]
    if str(name).lower() not in series:
        raise unknown("dataset", str(name), series)
    return str(name).lower()
