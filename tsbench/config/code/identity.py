"""Identifies a class by hashing both its files and the objects that Python has loaded.

Neither is enough alone. A file may have changed since its import, and a notebook has none. The
loaded objects do not show what a file did to other code while it was imported.
"""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from weakref import WeakKeyDictionary

from tsbench.config.code.objects import LoadedObjects
from tsbench.config.code.sources import UserFiles, sha256
from tsbench.console import notice

# Stands in for code that cannot be identified. Workers inherit it, and no other command has it.
_TOKEN = "TSBENCH_CODE_TOKEN"


@dataclass(frozen=True)
class Identity:
    """What a class runs.

    Attributes:
        digest: A hash of its code.
        libraries: The installed packages that it imports.
        warning: Why the code cannot be told from another version, if so. The digest then holds for
            one command only.
    """

    digest: str
    libraries: frozenset[str]
    warning: str | None = None

    def versions(self) -> dict[str, str]:
        """Return the versions of the imported libraries that state one."""
        found = {name: _version(name) for name in sorted(self.libraries)}
        return {name: version for name, version in found.items() if version}


_commands: list[dict[type, Identity]] = []
_said: set[tuple[str | None, str]] = set()
# For each class, its digest as the last command left it, and its identity in that command.
_after_use: WeakKeyDictionary[type, tuple[str, Identity]] = WeakKeyDictionary()


@contextmanager
def one_version() -> Iterator[None]:
    """Let each class keep the identity that it first had, until the command ends."""
    if _commands:
        yield
        return
    inherited = _TOKEN in os.environ
    os.environ.setdefault(_TOKEN, secrets.token_hex(8))
    _commands.append({})
    try:
        yield
    finally:
        # A counter or a cache that training itself fills is no edit.
        for cls, identity in _commands.pop().items():
            if not identity.warning:
                _after_use[cls] = _inspect(cls).digest, identity
        if not inherited:
            del os.environ[_TOKEN]


def command_token() -> str | None:
    """Return the random text that tells this command and its workers from any other."""
    return os.environ.get(_TOKEN)


def notice_once(message: str) -> None:
    """Tell the user something once in a command, however often it is found out."""
    if (key := (command_token(), message)) not in _said or key[0] is None:
        _said.add(key)
        notice(message)


def identify(cls: type) -> Identity:
    """Return the identity of a user's class, or of the class that an adapter has `wrapped`."""
    cls = getattr(cls, "wrapped", cls)
    known = _commands[0] if _commands else {}
    if cls not in known:
        identity = _inspect(cls)
        if identity.warning:
            notice(f"{cls.__name__} is trained anew every time, since {identity.warning}.")
        elif cls in _after_use and _after_use[cls][0] == identity.digest:
            identity = _after_use[cls][1]
        known[cls] = identity
    return known[cls]


def _inspect(cls: type) -> Identity:
    files = UserFiles(own_package=cls.__module__.partition(".")[0])
    objects = LoadedObjects(files)
    parts = [objects.describe_class(cls), *sorted(files.digests)]
    if objects.warning:
        parts.append(os.environ.get(_TOKEN) or secrets.token_hex(8))
    return Identity(sha256(*parts), frozenset(files.libraries), objects.warning)


def _version(library: str) -> str | None:
    if version := getattr(sys.modules.get(library), "__version__", None):
        return str(version)
    for distribution in _distributions(library):
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(distribution)
    return None


def _distributions(library: str) -> Iterator[str]:
    yield library
    yield from metadata.packages_distributions().get(library, ())  # slow, so the last resort
