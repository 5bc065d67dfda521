"""A user's model, however it is named: by its file, by a class path, or as the class itself."""

from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from tsbench.config.code import Reads, command_token, identify, watching_reads
from tsbench.config.code.sources import nested_code
from tsbench.config.model_files import import_file, split_path
from tsbench.config.schema import class_path, import_class, is_ours
from tsbench.errors import TsbenchError
from tsbench.models import MODELS
from tsbench.models.adapters.tslib import adapt
from tsbench.models.adapters.tslib_signatures import takes_configs, takes_sizes
from tsbench.training import Forecaster

# Classes that were handed over as objects, so that a table can name them by their paths.
_handed_over: dict[str, type[Forecaster]] = {}
_read_on_import: dict[str, Reads] = {}  # by the model's file, or else by its module's name


def find_own_model(name: str | type) -> type[Forecaster]:
    """Return the `Forecaster` that a name stands for."""
    if isinstance(name, type):
        model = _as_forecaster(name)
        _handed_over[f"{command_token()} {class_path(model)}"] = model
        return model
    if file := split_path(name):
        return _from_file(*file)
    known = _handed_over.get(f"{command_token()} {name}") if command_token() else None
    if known:
        return known
    with watching_reads(name.partition(".")[0]) as reads:
        model = _as_forecaster(import_class("model", name, MODELS), name)
    _read_on_import.setdefault(model.__module__, Reads()).update(reads)
    return model


def read_on_import(model: type[Forecaster]) -> Reads:
    """Return what was read while tsbench imported the model. An earlier import goes unseen."""
    file = str(vars(model).get("source_file", "")).rpartition(":")[0]
    return read_by(file or model.__module__)


def read_by(source: str) -> Reads:
    """Return what a file, or a module of that name, read while tsbench imported it."""
    return _read_on_import.get(source, Reads())


def module_of(file: Path) -> ModuleType:
    """Import a user's file. Each command reads it once, however often it is named."""
    return _imported(file, command_token() or str(file.stat().st_mtime_ns if file.exists() else 0))


def _from_file(file: Path, name: str | None) -> type[Forecaster]:
    module = module_of(file)
    return _of_module(module, name or _only_model(module, file), file)


@lru_cache(maxsize=16)
def _imported(file: Path, version: str) -> ModuleType:
    with watching_reads() as _read_on_import[str(file)]:
        return import_file(file)


@lru_cache(maxsize=16)
def _of_module(module: ModuleType, name: str, file: Path) -> type[Forecaster]:
    if not hasattr(module, name):
        raise TsbenchError(f"{file} has no class {name}. Check the name after the colon.")
    model = _as_forecaster(getattr(module, name), f"{file}:{name}")
    if is_ours(model):
        return model
    if model.__name__ == "Model":
        model.__name__ = file.stem
    model.source_file = f"{file}:{name}"
    identify(model)  # now, while its packages are the ones that are loaded
    return model


def _only_model(module: ModuleType, file: Path) -> str:
    classes = {name: value for name, value in vars(module).items() if isinstance(value, type)}
    for name in ("Model", file.stem):
        if name in classes:
            return name
    own = [name for name, cls in classes.items() if cls.__module__ == module.__name__]
    models = [name for name in own if issubclass(classes[name], Forecaster)]
    for fits in (takes_configs, takes_sizes):
        models = models or [name for name in own if fits(classes[name])]
    # Of several, the model is the one that no other is built from.
    if len(models) > 1 and not issubclass(classes[models[0]], Forecaster):
        used = {word for name in own for word in _names_in_constructor(classes[name]) - {name}}
        models = [name for name in models if name not in used] or models
    if len(models) == 1:
        return models[0]
    choices = f" It has {', '.join(models or own)}." if own else ""
    raise TsbenchError(
        f"{file} has no class called Model or {file.stem}.{choices} "
        f"Name the class, as in {file.name}:{next(iter(models or own), 'MyNet')}."
    )


def _names_in_constructor(cls: type) -> set[str]:
    code = getattr(vars(cls).get("__init__"), "__code__", None)
    return {name for part in nested_code(code) for name in part.co_names} if code else set()


@lru_cache(maxsize=16)
def _adapted(network: type) -> type[Forecaster]:
    return adapt(network)


def _as_forecaster(found: Any, name: str | None = None) -> type[Forecaster]:
    if isinstance(found, type) and issubclass(found, Forecaster):
        return found
    if isinstance(found, type) and (takes_configs(found) or takes_sizes(found)):
        return _adapted(found)
    raise TsbenchError(
        f"{name or class_path(found)} must be a subclass of tsbench.Forecaster, or an nn.Module "
        "that is built from one `configs` object, as in Time-Series-Library, or from `seq_len` "
        "and other named arguments."
    )
