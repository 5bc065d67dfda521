"""Finds model and dataset classes by name, and describes them for the naming of runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from tsbench.config.index import read_index
from tsbench.config.schema import (
    built_in,
    class_path,
    defaults,
    import_class,
    is_ours,
    name_of,
    validate,
)
from tsbench.config.settings import Settings
from tsbench.data.origins import Blend, Formula, Origin
from tsbench.data.sources import Source
from tsbench.errors import TsbenchError, unknown

if TYPE_CHECKING:
    from tsbench.data import WindowDataModule
    from tsbench.training import Forecaster

_viewing = ContextVar("viewing", default=False)


@dataclass(frozen=True)
class ClassInfo:
    """What resolving and naming a run needs to know about a class.

    Attributes:
        group: The prefix of its flags: model, data or trainer.
        source: The file of a published dataset.
        hooks: The import paths of the `index.HOOKS` that an indexed model overrides.
        imported: The class itself, or None if these facts come from the index.
    """

    group: str
    name: str
    class_path: str
    defaults: Settings
    revision: int = 1
    source: Source | None = None
    hooks: dict[str, str] = field(default_factory=dict)
    imported: type | None = None

    @classmethod
    def of(cls, imported: Any, group: str) -> ClassInfo:
        """Describe a class that has been imported."""
        source = getattr(imported, "source", None)
        return cls(
            group,
            name_of(imported),
            class_path(imported),
            defaults(imported, group),
            revision=imported.revision if group == "model" else 1,
            source=source if isinstance(source, Source) else None,
            imported=imported,
        )

    @property
    def is_ours(self) -> bool:
        """Return whether the class ships with tsbench."""
        return self.imported is None or is_ours(self.imported)

    def load(self) -> Any:
        """Return the class, importing it if need be."""
        return self.imported or resolve_name(self.class_path)

    def hook(self, name: str) -> Callable[..., Any]:
        """Return one of a model's `index.HOOKS`. One that it does not override answers None."""
        if self.imported:
            return getattr(self.imported, name)  # type: ignore[no-any-return]
        return resolve_name(self.hooks[name]) if name in self.hooks else lambda *_: None

    def origin(self, settings: Settings) -> Origin:
        """Return the object that finds and hashes an indexed dataset."""
        if self.name == "mixture":
            members = (_index_of("data")[name.lower()] for name in settings["datasets"])
            return Blend([member.origin({}) for member in members])
        return self.source or Formula(self.name)

    def validate(self, given: Settings) -> Settings:
        """Return the given settings, checked and converted to their declared types."""
        if self.imported or not given.keys() <= self.defaults.keys():
            return validate(self.load(), self.group, given)
        # The index serves only to look for records, and a faulty value has none.
        floats = {key for key, value in self.defaults.items() if isinstance(value, float)}
        return {k: float(v) if k in floats and type(v) is int else v for k, v in given.items()}


@contextmanager
def from_index() -> Iterator[None]:
    """Resolve shipped settings from the index, so that a class is imported only if it is used."""
    token = _viewing.set(True)
    try:
        yield
    finally:
        _viewing.reset(token)


def indexed(group: str, name: str | type) -> ClassInfo | None:
    """Return the index's entry for a name or class path, if `from_index` is in force."""
    return _index_of(group).get(name) if _viewing.get() else None


@cache
def _index_of(group: str) -> dict[str | type, ClassInfo]:
    found: dict[str | type, ClassInfo] = {}
    for name, entry in read_index().get(group, {}).items():
        source = Source(**entry["source"]) if "source" in entry else None
        info = ClassInfo(group, name, **entry | {"source": source})
        found[name] = found[info.class_path] = info
    return found


def model_info(name: str | type) -> ClassInfo:
    """Describe one of our models, or the user's."""
    return indexed("model", name) or ClassInfo.of(find_model(name), "model")


def dataset_info(name: str | type) -> ClassInfo:
    """Describe one of our datasets, or the user's."""
    if found := indexed("data", name):
        return found
    from tsbench.data import WindowDataModule

    data = name
    if isinstance(name, str):
        data = built_in(name, datasets()) or import_class("dataset", name, datasets())
    if not (isinstance(data, type) and issubclass(data, WindowDataModule)):
        given = class_path(name) if isinstance(name, type) else name
        raise TsbenchError(f"{given} must be a subclass of tsbench.data.WindowDataModule.")
    return ClassInfo.of(data, "data")


def trainer_info() -> ClassInfo:
    """Describe Lightning's Trainer."""
    path = "lightning.Trainer"
    return indexed("trainer", path) or ClassInfo.of(resolve_name(path), "trainer")


def training_settings() -> Settings:
    """Return the settings that every model shares, with their defaults."""
    path = "tsbench.training.Forecaster"
    return (indexed("base", path) or ClassInfo.of(resolve_name(path), "model")).defaults


def model_names() -> list[str]:
    """Return the names of our models, without importing them if the index is up to date."""
    return list(read_index().get("model") or models())


def models() -> dict[str, type[Forecaster]]:
    """Import our models, and return them by name."""
    from tsbench.models import MODELS

    return MODELS


def datasets() -> dict[str, type[WindowDataModule]]:
    """Import our datasets, and return them by name."""
    from tsbench.data import DATASETS

    return DATASETS


def find_model(name: str | type) -> type[Forecaster]:
    """Import one of our models, or the user's."""
    from tsbench.config.own_models import find_own_model

    return (isinstance(name, str) and built_in(name, models())) or find_own_model(name)


def refuse_a_mistyped_model(name: str) -> None:
    """Raise an error if a plain name is none of our models. This does not wait for PyTorch."""
    if name.isidentifier() and name.lower() not in model_names():
        raise unknown("model", name, model_names())
