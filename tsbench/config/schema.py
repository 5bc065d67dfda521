"""A constructor is the schema of its settings."""

import json
from functools import cache, lru_cache
from importlib import import_module
from typing import Any, TypeVar

from jsonargparse import ArgumentError, ArgumentParser

from tsbench.config.index import Indexed
from tsbench.config.settings import Settings
from tsbench.errors import TsbenchError, unknown

T = TypeVar("T")

_LINKED = ("lookback", "horizon", "channels")


def find_class(kind: str, name: str | type, known: dict[str, type[T]], base: type[T]) -> type[T]:
    """One of our classes by name in any letter case; or any subclass of `base`, or its path."""
    found = name if isinstance(name, type) else built_in(name, known) or _import(kind, name, known)
    if not (isinstance(found, type) and issubclass(found, base)):
        given = class_path(name) if isinstance(name, type) else name
        raise TsbenchError(f"{given} must be a subclass of {class_path(base)}.")
    return found


def _import(kind: str, name: str, known: dict[str, Any]) -> Any:
    module, _, attribute = name.rpartition(".")
    if not module:
        raise unknown(kind, name, known)
    try:
        return getattr(import_module(module), attribute)
    except (ImportError, AttributeError, TypeError) as error:
        raise TsbenchError(f"Cannot import the {kind} {name}: {error}.") from error


def built_in(name: str, known: dict[str, type[T]]) -> type[T] | None:
    """One of our classes by name or by path, without importing anything."""
    name = name.lower()
    by_path = (member for member in known.values() if class_path(member).lower() == name)
    return known.get(name) or next(by_path, None)


def is_ours(cls: type) -> bool:
    """Whether a class ships with tsbench."""
    return cls.__module__.startswith("tsbench.")


def class_path(cls: type) -> str:
    """The import path that configs store. For our classes it survives a move of their file."""
    module = ".".join(cls.__module__.split(".")[:2]) if is_ours(cls) else cls.__module__
    return f"{module}.{cls.__qualname__}"


class _OneAtATime(ArgumentParser):
    """Requires no setting, so that each can be checked on its own."""

    def add_argument(self, *names: Any, **options: Any) -> Any:
        options.pop("required", None)
        return super().add_argument(*names, **options)


@cache
def parser_for(cls: type, group: str) -> ArgumentParser:
    """The parser of the `--group.*` flags of a class."""
    parser = _OneAtATime(exit_on_error=False, add_help=False, usage="")
    _add_settings(parser, cls, group, as_group=False)
    return parser


def _add_settings(parser: ArgumentParser, cls: type, group: str, as_group: bool) -> None:
    skip: set[str | int] = set(_LINKED) if group == "model" else set()
    parser.add_class_arguments(
        cls, group, as_group, skip=skip, fail_untyped=False, instantiate=False
    )


@cache
def defaults(cls: type, group: str) -> Settings:
    """Every setting of a class, with its default."""
    if Indexed in cls.__mro__:
        return dict(vars(cls)["defaults"])
    found = parser_for(cls, group).get_defaults().as_dict().get(group, {})
    return dict(json.loads(json.dumps(found, default=str)))


def explain(cls: type, group: str) -> str:
    """The help text of a class's settings."""
    parser = ArgumentParser(add_help=False, usage="")
    _add_settings(parser, cls, group, as_group=True)
    return parser.format_help().removeprefix("usage:").lstrip()


def validate(cls: type, group: str, given: Settings) -> Settings:
    """The given settings, checked and converted to their declared types."""
    for key in given:
        if group == "model" and key in _LINKED:
            raise TsbenchError(
                f"model.{key} comes from the data. Set data.lookback or data.horizon."
            )
        if key not in defaults(cls, group):
            raise unknown(f"{group} setting", key, defaults(cls, group))
    if Indexed in cls.__mro__:  # it gets only shipped settings, which the tests have checked
        is_float = {key for key in given if isinstance(defaults(cls, group)[key], float)}
        return {k: float(v) if k in is_float and type(v) is int else v for k, v in given.items()}
    return {
        key: json.loads(_convert(cls, group, key, json.dumps(value, default=str)))
        for key, value in given.items()
    }


@lru_cache(maxsize=4096)
def _convert(cls: type, group: str, key: str, value: str) -> str:
    # One setting at a time and cached: a table's thousand configs share nearly all their values.
    parser = parser_for(cls, group)
    try:
        alone = {group: {key: json.loads(value)}}
        parsed = parser.parse_object(alone, defaults=False)
    except (ArgumentError, TypeError) as error:
        raise TsbenchError(
            f"--{group}.{key} cannot be {value}. It takes {_expected(cls, key)}."
        ) from error
    return json.dumps(parsed.as_dict()[group][key], default=str)


def _expected(cls: type, key: str) -> str:
    """The declared type of a setting, which a base class's constructor may be the one to take."""
    constructors = (vars(base).get("__init__") for base in cls.__mro__)
    declared = (getattr(constructor, "__annotations__", {}) for constructor in constructors)
    hint = next((types[key] for types in declared if key in types), "another value")
    return hint.__name__ if isinstance(hint, type) else str(hint).replace("typing.", "")
