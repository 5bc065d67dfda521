"""A constructor is the schema of its settings."""

import json
from functools import cache, lru_cache
from importlib import import_module
from typing import Any, TypeVar

from jsonargparse import ArgumentError, ArgumentParser

from tsbench.config.settings import Settings
from tsbench.errors import TsbenchError, unknown

T = TypeVar("T")

_LINKED = ("lookback", "horizon", "channels")


def find_class(kind: str, name: str, known: dict[str, type[T]], base: type[T]) -> type[T]:
    """One of our classes by name in any letter case, or any subclass of `base` by its path."""
    if ours := built_in(name, known):
        return ours
    module, _, attribute = name.rpartition(".")
    if not module:
        raise unknown(kind, name, known)
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, TypeError) as error:
        raise TsbenchError(f"Cannot import the {kind} {name}: {error}.") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise TsbenchError(f"{name} must be a subclass of {class_path(base)}.")
    return found


def built_in(name: str, known: dict[str, type[T]]) -> type[T] | None:
    """One of our classes by name or by path, without importing anything."""
    by_path = {class_path(member).lower(): member for member in known.values()}
    return (known | by_path).get(name.lower())


def is_ours(cls: type) -> bool:
    """Whether a class ships with tsbench."""
    return cls.__module__.startswith("tsbench.")


def class_path(cls: type) -> str:
    """The import path that configs store. For our classes it survives a move of their file."""
    module = ".".join(cls.__module__.split(".")[:2]) if is_ours(cls) else cls.__module__
    return f"{module}.{cls.__qualname__}"


@cache
def parser_for(cls: type, group: str) -> ArgumentParser:
    """The parser of the `--group.*` flags of a class."""
    parser = ArgumentParser(exit_on_error=False, add_help=False, usage="")
    skip: set[str | int] = set(_LINKED) if group == "model" else set()
    parser.add_class_arguments(cls, group, skip=skip, fail_untyped=False, instantiate=False)
    return parser


@cache
def defaults(cls: type, group: str) -> Settings:
    """Every setting of a class, with its default."""
    found = parser_for(cls, group).get_defaults().as_dict().get(group, {})
    return dict(json.loads(json.dumps(found, default=str)))


def explain(cls: type, group: str) -> str:
    """The help text of a class's settings."""
    return parser_for(cls, group).format_help().removeprefix("usage:").lstrip()


def validate(cls: type, group: str, given: Settings) -> Settings:
    """The given settings, checked and converted to their declared types."""
    for key in given:
        if group == "model" and key in _LINKED:
            raise TsbenchError(
                f"model.{key} comes from the data. Set data.lookback or data.horizon."
            )
        if key not in defaults(cls, group):
            raise unknown(f"{group} setting", key, defaults(cls, group))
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
        parsed = parser.parse_object(alone, defaults=False, _skip_required=True)
    except (ArgumentError, TypeError) as error:
        raise TsbenchError(
            f"--{group}.{key} cannot be {value}. It takes {_expected(parser, f'{group}.{key}')}."
        ) from error
    return json.dumps(parsed.as_dict()[group][key], default=str)


def _expected(parser: ArgumentParser, name: str) -> str:
    action: Any = next(action for action in parser._actions if action.dest == name)
    hint = getattr(action, "_typehint", "another value")
    return hint.__name__ if isinstance(hint, type) else str(hint).replace("typing.", "")
