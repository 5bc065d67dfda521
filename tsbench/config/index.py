"""The names and default settings of our classes, stored so that viewing needs no PyTorch.

`make docs` writes index.json from the constructors. It holds no score, and it is ignored once the
source has changed.
"""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

INDEX = Path(__file__).with_suffix(".json")
_PACKAGE = INDEX.parent.parent
_DESCRIBED = (
    "models/**/*.py",
    "training/forecaster.py",
    "data/base.py",
    "data/series.py",
    "data/published.py",
    "data/pems.py",
    "data/generated.py",
    "data/mixture.py",
)
HOOKS = ("adapt_settings", "inputs_digest", "unavailable_reason")


@cache
def read_index() -> dict[str, dict[str, Any]]:
    """Return the entries by group of settings and by name, or none if the index is out of date."""
    index = json.loads(INDEX.read_bytes())
    return index if index.pop("declarations") == declarations() else {}


def declarations() -> str:
    """Return a hash of the indexed source's classes, constants and constructors' arguments."""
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
