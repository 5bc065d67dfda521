"""Describes a loaded class: its functions, and every value of the user's that they name."""

import copyreg
import dis
import inspect
import sys
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any

from tsbench.config.code.sources import Namespace, UserFiles, imported_modules, nested_code, sha256

_PLAIN = (type(None), type(...), bool, int, float, complex, str)
# Calls that bring in code which no import statement names.
_LOADERS = {"import_module", "__import__", "exec", "exec_module", "run_path", "run_module"}
_LOOKUPS = {"eval", "globals"}  # these reach any value of their module
_BOOKKEEPING = {"_abc_impl", "source_file"}
_NO_EFFECT = {"NOP", "EXTENDED_ARG"}  # a line break can add these


class LoadedObjects:
    """Describes objects by texts that are equal, in any process, if the objects are.

    Attributes:
        warning: Why a description may have missed something.
    """

    def __init__(self, files: UserFiles) -> None:
        self.files = files
        self.warning: str | None = None
        self._has_source = True
        self._described: dict[int, tuple[Any, str]] = {}  # holds each object, so ids stay unique

    def describe_class(self, cls: type) -> str:
        """Describe a class and all that it uses."""
        self._has_source = self.files.add(_namespace_of(cls)) is not None
        try:
            return self._describe(cls)
        except RecursionError:
            self.warning = "it uses values that are nested too deeply to compare"
            return ""

    def _describe(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._described:
            self._described[id(value)] = value, "itself"
            self._described[id(value)] = value, sha256(type(value).__name__, *self._parts(value))
        return self._described[id(value)][1]

    def _parts(self, value: Any) -> list[str | bytes]:
        if isinstance(value, bytes):
            return [value]
        if type(value) in (list, tuple):
            return [*map(self._describe, value)]
        if isinstance(value, set | frozenset):
            return [*sorted(map(self._describe, value))]
        if type(value) is dict:
            return [self._describe(part) for pair in value.items() for part in pair]
        if isinstance(value, type):
            return [*self._class(value)]
        if isinstance(value, FunctionType):
            return [*self._function(value)]
        if isinstance(value, ModuleType):
            return [*self._module(value, None)]
        if isinstance(value, property):
            return [*map(self._describe, (value.fget, value.fset))]
        if isinstance(value, cached_property):
            return [self._describe(value.func)]
        try:
            return self._instance(value)
        except RecursionError:
            raise
        except Exception:  # an object's own pickling may raise anything
            if not self._has_source:  # which would show how the value was made
                self.warning = f"it uses a {type(value).__name__}, which cannot be compared"
            return []

    def _instance(self, value: Any) -> list[str | bytes]:
        import torch  # only a user's model needs it here, and has loaded it

        if isinstance(value, torch.Tensor):
            numbers = value.detach().cpu().contiguous().view(-1).view(torch.uint8)
            return [str(value.dtype), str(value.shape), numbers.numpy().tobytes()]
        if wrapped := getattr(value, "__wrapped__", None):
            return [self._describe(wrapped)]
        # Otherwise an object is what pickle would rebuild it from.
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [self._describe(list(p) if isinstance(p, Iterator) else p) for p in reduced]

    def _class(self, cls: type) -> Iterator[str]:
        yield cls.__qualname__
        if not self.files.is_own(cls.__module__):
            yield cls.__module__.partition(".")[0]
            return
        self.files.add(_namespace_of(cls))
        yield from map(self._describe, cls.__bases__)
        yield from self._members(vars(cls), vars(cls))

    def _function(self, function: FunctionType) -> Iterator[str]:
        namespace, code = function.__globals__, function.__code__
        module = str(namespace.get("__name__", "__main__"))
        enclosed = [_content(cell) for cell in function.__closure__ or ()]
        if not self.files.is_own(module):
            yield f"{module.partition('.')[0]} {code.co_qualname}"
            # A library's decorator holds the user's function, and perhaps the user's numbers.
            held = [v for v in enclosed if isinstance(v, (FunctionType, *_PLAIN))]
            yield self._describe([getattr(function, "__wrapped__", None), *held])
            return
        source = self.files.add(namespace)
        instructions = _instructions(code)
        in_file = source.functions.get(code.co_qualname, []) if source else []
        twins = [place for place, own in enumerate(in_file) if _instructions(own) == instructions]
        # The file says what a function does, unless it has changed since. Bytecode says so too,
        # but differs between versions of Python.
        yield f"{code.co_qualname} {twins[0]}" if twins else instructions
        yield self._describe([function.__defaults__, function.__kwdefaults__, enclosed])
        yield from self._named_values(code, namespace, has_source=source is not None)

    def _named_values(
        self, code: CodeType, namespace: Namespace, has_source: bool
    ) -> Iterator[str]:
        """Describe the global values that a function reads, and the modules that it imports."""
        steps = [step for inner in nested_code(code) for step in dis.get_instructions(inner)]
        names = {name for inner in nested_code(code) for name in inner.co_names}
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if hidden := (names & _LOADERS) | (set() if has_source else read & _LOOKUPS):
            self.warning = (
                f"{code.co_qualname} calls `{min(hidden)}`, which hides what code it runs"
            )
        used = {name: namespace[name] for name in read if name in namespace and name[:2] != "__"}
        used |= self._imported(steps, namespace.get("__package__") or "")
        for name, value in sorted(used.items()):
            yield name
            if isinstance(value, ModuleType) and "getattr" not in read:
                yield from self._module(value, names)
            else:
                yield self._describe(value)

    def _imported(self, steps: list[dis.Instruction], package: str) -> dict[str, ModuleType]:
        """Import the user's modules that a function imports, so that their code is fixed now."""
        modules = {}
        steps = [step for step in steps if step.opname not in _NO_EFFECT]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                relative = "." * level.argval + step.argval
                for name in imported_modules(relative, list(members.argval or ()), package):
                    if self.files.is_own(name):
                        with suppress(Exception):  # if it matters, training will raise it again
                            modules[f"import {name}"] = import_module(name)
        return modules

    def _module(self, module: ModuleType, names: Collection[str] | None) -> Iterator[str]:
        """Describe the members of a module that have those names, or else all its members."""
        if not self.files.is_own(module.__name__):
            yield module.__name__
            return
        members = vars(module)
        self.files.add(members)
        values = {k: value for k, value in members.items() if not isinstance(value, ModuleType)}
        yield from self._members(values, values if names is None else names)
        for name in sorted(names or ()):
            inner = members.get(name)
            if isinstance(inner, ModuleType) and names:
                yield from self._module(inner, {*names} - {name})

    def _members(self, members: Mapping[str, Any], names: Collection[str]) -> Iterator[str]:
        for name in sorted(name for name in names if name in members):
            is_special = name.startswith("__") and name.endswith("__")
            if name not in _BOOKKEEPING and (not is_special or _is_method(members[name])):
                yield name
                yield self._describe(members[name])


def _namespace_of(cls: type) -> Namespace:
    module = sys.modules.get(cls.__module__)
    return vars(module) if module else {}


def _is_method(value: Any) -> bool:
    return inspect.isfunction(getattr(value, "__func__", value))


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None


def _instructions(code: CodeType) -> str:
    """Return a hash of what compiled code does, without its line numbers or its docstring."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _NO_EFFECT]
    offsets = [step.offset for step in steps]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel:
            return bisect_left(offsets, step.argval)
        if step.opcode not in dis.hasconst:
            return step.argval, step.argrepr
        constant = code.co_consts[step.arg or 0]
        if isinstance(constant, CodeType):
            return _instructions(constant)
        return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant

    signature = (code.co_varnames, code.co_argcount, code.co_kwonlyargcount)
    return sha256(repr(signature), *(f"{step.opname} {argument(step)!r}" for step in steps))
