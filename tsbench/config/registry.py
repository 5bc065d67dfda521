"""Our classes by name: the real ones, or while a table is only viewed, their stand-ins."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from tsbench.config.index import NotIndexedError, stand_ins
from tsbench.config.schema import built_in, find_class
from tsbench.errors import unknown

if TYPE_CHECKING:
    from tsbench.data import WindowDataModule
    from tsbench.training import Forecaster

_viewing = ContextVar("viewing", default=False)


@contextmanager
def from_index() -> Iterator[None]:
    """Resolve shipped settings without PyTorch. Anything more raises `NotIndexedError`."""
    token = _viewing.set(True)
    try:
        yield
    finally:
        _viewing.reset(token)


def models() -> dict[str, type[Forecaster]]:
    """Every model of ours."""
    if _viewing.get():
        return stand_ins()["model"]
    from tsbench.models import MODELS

    return MODELS


def datasets() -> dict[str, type[WindowDataModule]]:
    """Every dataset of ours. The index has only the published ones."""
    if _viewing.get():
        return stand_ins()["data"]
    from tsbench.data import DATASETS

    return DATASETS


def forecaster() -> Any:
    """The class whose settings every model shares."""
    if _viewing.get():
        return stand_ins()["base"]["forecaster"]
    from tsbench.training import Forecaster

    return Forecaster


def trainer() -> Any:
    """The class of the `trainer` settings."""
    if _viewing.get():
        return stand_ins()["base"]["trainer"]
    from lightning import Trainer

    return Trainer


def find_model(name: str | type) -> type[Forecaster]:
    """One of ours by its name, or the user's."""
    if _viewing.get():
        return _indexed(name, models())  # type: ignore[no-any-return]
    from tsbench.config.own_models import find_own_model

    return (isinstance(name, str) and built_in(name, models())) or find_own_model(name)


def find_dataset(name: str | type) -> type[WindowDataModule]:
    """One of ours by its name, or the user's."""
    if _viewing.get():
        return _indexed(name, datasets())  # type: ignore[no-any-return]
    from tsbench.data import WindowDataModule

    base: Any = WindowDataModule
    return find_class("dataset", name, datasets(), base)


def refuse_a_mistyped_model(name: str) -> None:
    """Say at once, before PyTorch has loaded, that a plain name is none of ours."""
    with suppress(NotIndexedError):
        if name.isidentifier() and name.lower() not in stand_ins()["model"]:
            raise unknown("model", name, stand_ins()["model"])


def _indexed(name: str | type, known: dict[str, Any]) -> Any:
    if found := isinstance(name, str) and built_in(name, known):
        return found
    raise NotIndexedError
