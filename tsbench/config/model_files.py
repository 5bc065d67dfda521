"""Importing a model from the path of its file, with the packages that lie around it.

A research repository's scripts run from its root, so `models/Mine.py` imports `layers.Embed` and
`utils.masking` as top-level packages. Many repositories use those same names, and few have an
`__init__.py`. So those names are bound to one repository at a time.
"""

import importlib
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from tsbench.console import notice
from tsbench.errors import TsbenchError, is_users_file, users_lines

_FILE = re.compile(r"(?P<path>.+\.py)(:(?P<name>\w+))?", re.IGNORECASE)
_USUAL_PACKAGES = ("models", "model", "layers", "utils", "data_provider", "exp")
_OFTEN_UNUSED = ("reformer_pytorch", "timm", "seaborn")


def split_path(name: str) -> tuple[Path, str | None] | None:
    """Split `path/File.py:Class` into its file and any class, or return None for other names."""
    found = _FILE.fullmatch(name)
    return (Path(found["path"]).expanduser().resolve(), found["name"]) if found else None


class _Repository:
    """An entry of `sys.meta_path` that finds the packages and modules around one file."""

    def __init__(self, file: Path) -> None:
        self.places = [str(file.parent), str(file.parent.parent)]
        self.bound = {
            name: spec
            for name in _USUAL_PACKAGES
            if (spec := PathFinder.find_spec(name, self.places))
        }
        self.served: set[str] = set()

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: Any = None
    ) -> ModuleSpec | None:
        if path is not None:
            return None
        # Any other name is looked for here last, so that no folder hides an installed library.
        spec = self.bound.get(name)
        if not (spec or name in sys.stdlib_module_names or _is_installed(name)):
            spec = PathFinder.find_spec(name, self.places)
        if spec is None:
            return None
        self.served.add(name)
        if spec.submodule_search_locations is not None:  # a list, which sys.path cannot change
            spec.submodule_search_locations = [
                str(folder) for place in self.places if (folder := Path(place, name)).is_dir()
            ]
        return spec

    def forget(self) -> None:
        """Unload what was imported under these names, from here or from anywhere else."""
        for name in list(sys.modules):
            if name.partition(".")[0] in {*self.bound, *self.served}:
                del sys.modules[name]


def _is_installed(name: str) -> bool:
    libraries = [place for place in sys.path if place and not is_users_file(place)]
    return PathFinder.find_spec(name, libraries) is not None


def import_file(file: Path) -> ModuleType:
    """Run the file as it is now, as a member of its folder's package."""
    if not file.is_file():
        raise TsbenchError(f"There is no model file {file}. Check its path.")
    # Not at the top, since viewing a table imports this module and must do without PyTorch.
    from tsbench.compatibility import restore_numpy_names

    restore_numpy_names()
    absent: list[str] = []
    while True:
        try:
            with stand_ins_for(absent):
                module = _execute(file)
        except ModuleNotFoundError as error:
            package = str(error.name).partition(".")[0]
            if package in absent or not _may_be_unused(error, file):
                raise TsbenchError(_not_found(error)) from error
            absent.append(package)
        except SyntaxError as error:
            raise TsbenchError(f"{error.filename}, line {error.lineno}: {error.msg}.") from error
        else:
            if absent:
                notice(f"Going on without {', '.join(absent)}, which the model may not need.")
            return module


@contextmanager
def keeping_packages() -> Iterator[None]:
    """Restore afterwards what names such as `utils` meant before another file was imported."""
    finders = [finder for finder in sys.meta_path if isinstance(finder, _Repository)]
    modules = dict(sys.modules)
    try:
        yield
    finally:
        sys.meta_path[:0] = [finder for finder in finders if finder not in sys.meta_path]
        sys.modules.update(modules)


def _execute(file: Path) -> ModuleType:
    for earlier in [finder for finder in sys.meta_path if isinstance(finder, _Repository)]:
        earlier.forget()
        sys.meta_path.remove(earlier)
    importlib.invalidate_caches()
    repository = _Repository(file)
    repository.forget()
    package = file.parent.name
    if package not in _USUAL_PACKAGES and not _is_free(package):
        package = "model_folder"
        repository.bound[package] = ModuleSpec(package, None, is_package=True)
    sys.meta_path.insert(0, repository)
    # Python would take a cached file for current after an edit within the same second.
    writes, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        importlib.import_module(package).__path__ = [str(file.parent)]
        name = f"{package}.{file.stem.replace('.', '_')}"
        if name not in sys.modules:  # its package may have imported it
            spec = spec_from_file_location(name, file)
            assert spec and spec.loader
            sys.modules[name] = module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        return sys.modules[name]
    finally:
        sys.dont_write_bytecode = writes


def _is_free(name: str) -> bool:
    """Return whether a folder's name can be a package's without hiding another."""
    if not name.isidentifier() or name in sys.modules:
        return False
    spec = find_spec(name)
    return spec is None or spec.origin is None


def _may_be_unused(error: ModuleNotFoundError, file: Path) -> bool:
    """Tell whether a failed import may serve only other models of the same repository."""
    name = str(error.name)
    if "." in name or name in _USUAL_PACKAGES:
        return False
    importer = traceback.extract_tb(error.__traceback__)[-1].filename
    return name in _OFTEN_UNUSED or (is_users_file(importer) and Path(importer) != file)


def _not_found(error: ModuleNotFoundError) -> str:
    name, line = str(error.name), next(iter(users_lines(error)), "in a library")
    if "." in name or name in _USUAL_PACKAGES:
        fix = "Keep the model's file in its repository, beside the folders that it imports."
    else:
        fix = "Install it with pip, in the environment that tsbench runs in."
    return f"The model needs {name}, which is not found ({line}). {fix}"


class _Absent(ModuleType):
    """Stands in for a package that is not installed, and names it as soon as it is used."""

    def __getattr__(self, name: str) -> "_Absent":
        if name.startswith("__"):
            raise AttributeError(name)
        return _Absent(self.__name__)

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        package = self.__name__.partition(".")[0]
        raise TsbenchError(f"The model needs the package {package}. Install it with pip.")

    def __mro_entries__(self, _: Any) -> NoReturn:
        self()


@contextmanager
def stand_ins_for(packages: list[str]) -> Iterator[None]:
    """Let these packages be imported, though they are not installed."""

    class Finder:
        def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
            is_absent = name.partition(".")[0] in packages
            return ModuleSpec(name, self, is_package=True) if is_absent else None  # type: ignore[arg-type]

        def create_module(self, spec: ModuleSpec) -> ModuleType:
            return _Absent(spec.name)

        def exec_module(self, module: ModuleType) -> None:
            pass

    finder: Any = Finder()
    sys.meta_path.append(finder)
    try:
        yield
    finally:  # no other code is to think that they are installed
        sys.meta_path.remove(finder)
        for name in [name for name, found in sys.modules.items() if isinstance(found, _Absent)]:
            del sys.modules[name]
