"""The files and environment variables that a user's code reads, which no run's name can cover.

This notices honest mistakes. It is no sandbox: compiled code and other processes go unseen.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile
from pathlib import Path
from types import FrameType
from typing import Any

from tsbench.errors import is_users_file


@dataclass
class Reads:
    """What was read.

    Attributes:
        files: Those that the code opened, by itself or with a library such as pandas.
        through_tsbench: Those that tsbench opened when the code called it.
        variables: The names of environment variables.
    """

    files: set[Path] = field(default_factory=set)
    through_tsbench: set[Path] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)

    def update(self, other: "Reads") -> None:
        """Add another's."""
        self.files |= other.files
        self.through_tsbench |= other.through_tsbench
        self.variables |= other.variables


@dataclass
class _Watch:
    reads: Reads
    package: str
    exempt: tuple[type, ...]
    outside: set[FrameType]  # a user's script that calls tsbench is not the code being watched

    def callers(self) -> list[str] | None:
        """Return the modules between the user's code and this read, or None if it is not theirs."""
        frames = list(takewhile(lambda frame: frame not in self.outside, _stack()))
        users = [frame for frame in frames if self._is_users(frame)]
        if not users or isinstance(users[-1].f_locals.get("self"), self.exempt):
            return None
        between = map(_module_of, frames[: frames.index(users[0])])
        return [module for module in between if module != __name__]

    def _is_users(self, frame: FrameType) -> bool:
        package = _module_of(frame).partition(".")[0]
        return package in (self.package, "__main__") or _is_users_file(frame.f_code.co_filename)


_watches: list[_Watch] = []


@contextmanager
def watching_reads(package: str = "", *exempt: type) -> Iterator[Reads]:
    """Collect what the user's code reads.

    Args:
        package: One that is theirs too, even if it is installed.
        exempt: Classes whose methods may read what they like.
    """
    _listen()
    watch, plain = _Watch(Reads(), package, exempt, set(_stack())), type(os.environ)
    _watches.append(watch)
    os.environ.__class__ = _WatchedEnviron  # Python has no audit event for reading it
    try:
        yield watch.reads
    finally:
        os.environ.__class__ = plain
        _watches.pop()


class _WatchedEnviron(os._Environ):  # type: ignore[type-arg]
    def __getitem__(self, name: str) -> Any:
        for watch in _watches:
            callers = watch.callers()
            if callers is not None and set(callers) <= {"os", "collections.abc"}:
                watch.reads.variables.add(name)
        return super().__getitem__(name)


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)  # it can never be removed, so it is added once, and only if needed


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watches:
        return
    path, _, flags = arguments
    if isinstance(path, int) or flags & (os.O_WRONLY | os.O_CREAT):
        return
    for watch in _watches:
        if (callers := watch.callers()) is None:
            continue
        packages = {module.partition(".")[0] for module in callers}
        if "importlib" not in packages:  # what a library reads as it loads is its own affair
            files = watch.reads.through_tsbench if "tsbench" in packages else watch.reads.files
            files.add(Path(os.fsdecode(path)).absolute())


def _stack() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe(1)
    while frame:
        yield frame
        frame = frame.f_back


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


_is_users_file = cache(is_users_file)
