"""Keeps `transformers` unloaded until a model needs it.

Lightning imports torchmetrics, whose BERTScore imports two classes of transformers wherever that
is installed. This would make every process a quarter slower to start, so that one module gets
stand-ins, which import the real classes when they are first used.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_IMPORTER = "torchmetrics.functional.text.bert"


class _LazyClass:
    def __init__(self, name: str) -> None:
        self._name = name

    def from_pretrained(self, *args: Any, **kwargs: Any) -> Any:
        return getattr(import_module("transformers"), self._name).from_pretrained(*args, **kwargs)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        stand_in = ModuleType("transformers")
        vars(stand_in).update({name: _LazyClass(name) for name in ("AutoModel", "AutoTokenizer")})
        sys.modules["transformers"] = stand_in
        try:
            return super().exec_module(module)
        except ImportError:  # another version of torchmetrics wants more, and gets the real thing
            pass
        finally:
            del sys.modules["transformers"]
        super().exec_module(module)


class Finder:
    """An entry for `sys.meta_path`, which takes over the import of that module and no other."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _IMPORTER or "transformers" in sys.modules:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec
