"""Takes a class's settings, with their types and defaults, from its constructor."""

import json
from functools import cache, lru_cache
from importlib import import_module
from typing import Any, TypeVar, get_args

from jsonargparse import ArgumentError, ArgumentParser

from tsbench.config.settings import Settings
from tsbench.errors import TsbenchError, unknown

T = TypeVar("T")

_LINKED = ("lookback", "horizon", "channels")


def import_class(kind: str, name: str, known: dict[str, Any]) -> Any:
    """Import what a class path names. Refuse a plain name, and offer the `known` ones."""
    module, _, attribute = name.rpartition(".")
    if not module:
        raise unknown(kind, name, known)
    try:
        return getattr(import_module(module), attribute)
    except (ImportError, AttributeError, TypeError) as error:
        raise TsbenchError(f"Cannot import the {kind} {name}: {error}.") from error


def built_in(name: str, known: dict[str, type[T]]) -> type[T] | None:
    """Return one of our classes by name or by path, without importing anything."""
    name = name.lower()
    by_path = (member for member in known.values() if class_path(member).lower() == name)
    return known.get(name) or next(by_path, None)


def is_ours(cls: type) -> bool:
    """Return whether a class ships with tsbench."""
    return cls.__module__.startswith("tsbench.")


def name_of(cls: type) -> str:
    """Return the short name of a model or data class. A user's class keeps its own name."""
    return getattr(cls, "name", cls.__name__.lower()) if is_ours(cls) else cls.__name__


def class_path(cls: type) -> str:
    """Return the import path that configs store. For our classes it survives a move of their file.

    For a model that was named by its file, it is that file's path and the class.
    """
    if source := vars(cls).get("source_file"):
        return str(source)
    module = ".".join(cls.__module__.split(".")[:2]) if is_ours(cls) else cls.__module__
    return f"{module}.{cls.__qualname__}"


def is_importable(cls: type) -> bool:
    """Return whether another process can find a class by its path. It cannot find a notebook's."""
    return cls.__module__ != "__main__" and "<locals>" not in cls.__qualname__


class _OneAtATime(ArgumentParser):
    """Requires no setting, so that each can be checked on its own."""

    def add_argument(self, *names: Any, **options: Any) -> Any:
        options.pop("required", None)
        return super().add_argument(*names, **options)


@cache
def parser_for(cls: type, group: str) -> ArgumentParser:
    """Return the parser of the `--group.*` flags of a class."""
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
    """Return every setting of a class, with its default."""
    found = parser_for(cls, group).get_defaults().as_dict().get(group, {})
    return dict(json.loads(json.dumps(found, default=str))) | (_open_settings(cls) or {})


def _open_settings(cls: type) -> Settings | None:
    """Return the known fields of a model that takes any field as a setting; else None."""
    return getattr(cls, "open_settings", None)


def explain(cls: type, group: str) -> str:
    """Return the help text of a class's settings."""
    parser = ArgumentParser(add_help=False, usage="")
    _add_settings(parser, cls, group, as_group=True)
    text = parser.format_help().removeprefix("usage:").lstrip()
    if fields := _open_settings(cls):
        listed = "".join(
            f"  --{group}.{name} (default: {value})\n" for name, value in fields.items()
        )
        text += f"\nFields of `configs`. Any other that the model reads is a flag too.\n{listed}"
    return text


def validate(cls: type, group: str, given: Settings) -> Settings:
    """Return the given settings, checked and converted to their declared types."""
    fields: Settings = {}
    if (known := _open_settings(cls)) is not None:
        declared = {*defaults(cls, group), *_LINKED} - set(known)
        fields = {
            k: _checked_field(known.get(k), k, v) for k, v in given.items() if k not in declared
        }
        given = {key: value for key, value in given.items() if key in declared}
    for key in given:
        if group == "model" and key in _LINKED:
            raise TsbenchError(
                f"model.{key} comes from the data. Set data.lookback or data.horizon."
            )
        if key not in defaults(cls, group):
            raise unknown(f"{group} setting", key, defaults(cls, group))
    return fields | {
        key: json.loads(_convert(cls, group, key, json.dumps(value, default=str)))
        for key, value in given.items()
    }


def _checked_field(default: Any, key: str, value: Any) -> Any:
    """Return a field's value if it has its default's type. A number may stand for a boolean."""
    if isinstance(default, float) and type(value) is int:
        return float(value)
    is_count = isinstance(default, int) and (isinstance(value, int) or str(value).isdecimal())
    if not (default is None or is_count or isinstance(value, type(default))):
        raise TsbenchError(f"--model.{key} cannot be {value}. It takes {type(default).__name__}.")
    return value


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
    # To the Trainer, 1 is one batch and 1.0 is all of them. Which of `int | float` the parser
    # tries first depends on what else has been imported.
    if value.lstrip("-").isdecimal() and int in get_args(_declared(cls, key)):
        return value
    return json.dumps(parsed.as_dict()[group][key], default=str)


def _declared(cls: type, key: str) -> Any:
    """Return the type of a setting, which a base class's constructor may be the one to take."""
    constructors = (vars(base).get("__init__") for base in cls.__mro__)
    declared = (getattr(constructor, "__annotations__", {}) for constructor in constructors)
    return next((types[key] for types in declared if key in types), "another value")


def _expected(cls: type, key: str) -> str:
    hint = _declared(cls, key)
    return hint.__name__ if isinstance(hint, type) else str(hint).replace("typing.", "")
