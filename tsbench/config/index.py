"""What naming a run needs to know of our classes, stored so that viewing needs no PyTorch.

`make docs` writes index.json from the constructors. It holds no score, and is used only while it
matches the source, so the worst that an old one can do is to be ignored.
"""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, NoReturn

from tsbench.data.sources import Source

INDEX = Path(__file__).with_suffix(".json")
_PACKAGE = INDEX.parent.parent
_DESCRIBED = (
    "models/**/*.py",
    "training/forecaster.py",
    "data/base.py",
    "data/series.py",
    "data/published.py",
)
HOOKS = ("inputs_digest", "unavailable_reason")


class NotIndexedError(Exception):
    """The question needs the real class."""


class Indexed:
    """Stands in for one of our classes, with its name and its default settings."""

    defaults: ClassVar[dict[str, Any]]


class IndexedModel(Indexed):
    """A model that can be named, but not built."""

    def __init__(self, **settings: Any) -> None:
        raise NotIndexedError

    @staticmethod
    def inputs_digest(settings: dict[str, Any]) -> dict[str, str]:
        return {}

    @staticmethod
    def unavailable_reason(settings: dict[str, Any]) -> str | None:
        return None


class IndexedData(Indexed):
    """A published dataset that can be looked for, but not loaded."""

    source: ClassVar[Source]

    def __init__(self, **settings: Any) -> None:
        pass

    def digest(self) -> str:
        return self.source.digest()

    def revision(self) -> int:
        return 1

    def unavailable_reason(self) -> str | None:
        return self.source.unavailable_reason()


@cache
def stand_ins() -> dict[str, dict[str, Any]]:
    """The classes of each group of settings, by name."""
    index = json.loads(INDEX.read_bytes())
    if index.pop("declarations") != declarations():
        raise NotIndexedError
    return {
        group: {name: _stand_in(group, name, entry) for name, entry in entries.items()}
        for group, entries in index.items()
    }


def _stand_in(group: str, name: str, entry: dict[str, Any]) -> type:
    module, _, class_name = entry.pop("class_path").rpartition(".")
    members = {"__module__": module, "name": name, "suited": staticmethod(_not_indexed)}
    for hook, path in entry.pop("hooks", {}).items():
        members[hook] = staticmethod(resolve_name(path) if path else _not_indexed)
    if "source" in entry:
        entry["source"] = Source(**entry["source"])
    base = {"model": IndexedModel, "data": IndexedData}.get(group, Indexed)
    return type(class_name, (base,), members | entry)


def _not_indexed(*_: Any) -> NoReturn:
    raise NotIndexedError


def declarations() -> str:
    """A hash of the indexed source's classes, constants and constructors' arguments."""
    paths = sorted(path for pattern in _DESCRIBED for path in _PACKAGE.glob(pattern))
    lines = sorted(line for path in paths for line in _declared(ast.parse(path.read_bytes()).body))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _declared(body: list[ast.stmt], owner: str = "") -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield f"{node.name}({', '.join(map(ast.unparse, node.bases))})"
            yield from _declared(node.body, node.name)
        elif isinstance(node, ast.FunctionDef) and node.name in ("__init__", *HOOKS):
            yield f"{owner}.{node.name}({ast.unparse(node.args)})"
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            yield f"{owner}.{ast.unparse(node)}"
