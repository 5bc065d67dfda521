"""Combines the shipped recipe, config files and flags, in that order, into a checked config."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from tsbench.config import registry
from tsbench.config.config import HARDWARE, Config
from tsbench.config.model_files import split_path
from tsbench.config.registry import ClassInfo
from tsbench.config.schema import built_in
from tsbench.config.settings import Settings, merge, nest, read_settings, recipe_path, select
from tsbench.errors import TsbenchError, unknown

_KEYS = ("model", "data", "trainer", "seed_everything", "pretrain", "pretrained", "test_on")
_FILE_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx", ".xls", ".pq", ".zip"}
_USER_FILE = "tsbench.data.UserFile"
_DEFAULT_SEED, _DEFAULT_EPOCHS = 1, 10

_read_recipe = cache(read_settings)


def resolve(*layers: Mapping[str, Any]) -> Config:
    """Combine the layers; later ones win. Nothing is added but the constructors' defaults."""
    settings = merge(*map(nest, layers))
    for key in settings:
        if key not in _KEYS:
            raise unknown("setting", key, _KEYS)
    model = registry.model_info(_named(settings, "model", "psformer"))
    data, file = find_data(_named(settings, "data", "etth1"))
    horizon = settings["data"].get("horizon", data.defaults["horizon"])
    horizon = data.validate({"horizon": select(horizon, data.name, None)})["horizon"]
    pretrain = settings.get("pretrain")
    settings = select({**settings, "pretrain": None}, data.name, horizon)

    def arguments(info: ClassInfo, extra: Settings) -> Settings:
        given = {key: value for key, value in settings[info.group].items() if key != "class_path"}
        return info.defaults | info.validate(given | extra)

    data_args = arguments(data, file)
    if not model.is_ours:
        settings["model"] = model.load().from_data(data.name, data_args) | settings["model"]
    model_args = arguments(model, {})
    if (loss := split_path(str(model_args.get("loss")))) and loss[1]:
        model_args["loss"] = f"{loss[0]}:{loss[1]}"  # in full, since a worker may start elsewhere
    if data.class_path == _USER_FILE and not data_args["path"]:
        raise TsbenchError("Give the file's path, as in --data sales.csv.")
    trainer = registry.trainer_info().validate(settings.get("trainer", {}))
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
    model = registry.model_info(_named(settings, "model", "psformer"))
    data, _ = find_data(_named(settings, "data", "etth1"))
    recipe = model.name if model.is_ours else model.load().recipe
    path = recipe_path(recipe, data.name) if recipe else None
    layers = [_read_recipe(path) if path else {}, settings]
    config = resolve(*layers)
    if data.class_path != _USER_FILE:
        return config
    from tsbench.config.adaptation import adapt_to_file

    return resolve(*layers, adapt_to_file(config, settings))


def _named(settings: Settings, group: str, example: str) -> str | type:
    if not (name := settings.get(group, {}).get("class_path")):
        raise TsbenchError(f"Name the {group}, as in --{group} {example}, or give a --config.")
    return name if isinstance(name, type) else str(name)


def find_data(name: str | type) -> tuple[ClassInfo, Settings]:
    """Describe a data class. If the name is that of a file, also return the path as a setting."""
    if found := registry.indexed("data", name):
        return found, {}
    if isinstance(name, str) and not built_in(name, registry.datasets()):
        path = Path(name)
        if path.suffix.lower() in _FILE_SUFFIXES or len(path.parts) > 1 or path.is_file():
            return registry.dataset_info(_USER_FILE), {"path": name}
    return registry.dataset_info(name), {}


def _resolve_pretraining(own: Settings, main: Settings, data_args: Settings) -> Config:
    """Resolve a pre-training, which inherits only the architecture, the data and the hardware.

    So one pre-training serves every horizon, seed and schedule that starts from it.
    """
    data_name = own.get("data", {}).get("class_path", main["data"]["class_path"])
    accepted = find_data(data_name)[0].defaults
    training = registry.training_settings()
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
    if registry.indexed("data", name):
        return str(name)
    series = [known for known in registry.datasets() if known not in ("mixture", "file")]
    if str(name).lower() not in series:
        raise unknown("dataset", str(name), series)
    return str(name).lower()
