"""Finds and hashes the user's files that a class imports, without comments or layout."""

import ast
import hashlib
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType
from typing import Any

Namespace = Mapping[str, Any]

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef


def sha256(*parts: str | bytes) -> str:
    """Return one hash of several texts. Moving a character between them changes it."""
    digest = hashlib.sha256()
    for part in parts:
        content = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()


@dataclass(frozen=True)
class SourceFile:
    """A module's file at one moment.

    Attributes:
        imports: The modules that it may import, in functions too.
        functions: What its functions compile to, by qualified name.
    """

    digest: str
    imports: list[str] = field(default_factory=list)
    functions: dict[str, list[CodeType]] = field(default_factory=dict)


# A reload gives a module a new spec. Until then it runs the same code, whatever its file now says.
_as_first_seen: dict[int, tuple[ModuleSpec, SourceFile | None]] = {}


class UserFiles:
    """Collects the user's files that a class depends on, and the libraries that those import.

    Args:
        own_package: The package of the class, which is the user's even if it is installed.
    """

    def __init__(self, own_package: str) -> None:
        self.own_package = own_package
        self.digests: set[str] = set()
        self.libraries: set[str] = set()
        self._followed: set[str] = set()

    def is_own(self, module: str) -> bool:
        """Return whether a module is the user's. If not, its library is noted."""
        package = module.partition(".")[0]
        if package == "tsbench":
            return False
        if package in (self.own_package, "__main__") or not _is_installed(package):
            return True
        if package not in sys.stdlib_module_names:
            self.libraries.add(package)
        return False

    def add(self, namespace: Namespace) -> SourceFile | None:
        """Add a loaded module and all that it imports. A notebook or a script has no source."""
        spec = namespace.get("__spec__")
        if spec is None or namespace.get("__name__") == "__main__":
            return None
        if id(spec) not in _as_first_seen:
            _as_first_seen[id(spec)] = spec, _read(spec)
        return self._follow(_as_first_seen[id(spec)][1])

    def _follow(self, source: SourceFile | None) -> SourceFile | None:
        if source:
            self.digests.add(source.digest)
            for name in source.imports:
                if name not in self._followed:
                    self._followed.add(name)
                    self._add_by_name(name)
        return source

    def _add_by_name(self, name: str) -> None:
        if not self.is_own(name):
            return
        if module := sys.modules.get(name):
            self.add(vars(module))
        elif spec := _find(name):
            self._follow(_read(spec))


def _find(name: str) -> ModuleSpec | None:
    try:
        return find_spec(name)
    except Exception:  # it imports the parent packages, whose code may raise anything
        return None


def _is_installed(package: str) -> bool:
    module = sys.modules.get(package)
    spec = getattr(module, "__spec__", None) if module else _find(package)
    places = [spec.origin] if spec and spec.has_location else []
    places += spec.submodule_search_locations or [] if spec else []
    if not places:
        return package in sys.stdlib_module_names or package in sys.builtin_module_names
    place = Path(str(places[0]))
    if _LIBRARY_FOLDERS.intersection(place.parts):
        return True
    is_standard = package in sys.stdlib_module_names
    return is_standard and place.is_relative_to(Path(sysconfig.__file__).parent.parent)


def _read(spec: ModuleSpec) -> SourceFile | None:
    if not (spec.has_location and spec.origin and Path(spec.origin).is_file()):
        return None
    path = Path(spec.origin)
    content = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):  # its import has already shown them
            tree = ast.parse(content)
            compiled = compile(tree, path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):  # an extension module, or a file in mid-edit
        return SourceFile(sha256(path.stem, content))
    functions: dict[str, list[CodeType]] = {}
    for code in nested_code(compiled):
        functions.setdefault(code.co_qualname, []).append(code)
    imports = list(_imports(tree, spec.parent or ""))
    return SourceFile(sha256(path.stem, _without_comments(tree)), imports, functions)


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield the code itself, and that of every function, class and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def imported_modules(name: str, members: list[str], package: str) -> list[str]:
    """Return every module that `from name import members` may run, parents included."""
    try:
        parts = resolve_name(name, package).split(".")
    except ImportError:
        return []
    names = [".".join(parts[: depth + 1]) for depth in range(len(parts))]
    return [*names, *(f"{names[-1]}.{member}" for member in members if member != "*")]


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from imported_modules(alias.name, [], package)
        elif isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            yield from imported_modules(name, [alias.name for alias in node.names], package)


def _without_comments(tree: ast.Module) -> str:
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED):
            node.body = [statement for statement in node.body if not _is_bare_text(statement)]
    return ast.unparse(tree)


def _is_bare_text(statement: ast.stmt) -> bool:
    """Tell whether a statement is a docstring, or lines that were commented out with quotes."""
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
