"""Where shipped files are, and how files are written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tsbench.errors import TsbenchError

FORMAT_VERSION = 1  # of records and checkpoints

_PACKAGE = Path(__file__).parent
# A wheel carries configs/ and benchmarks/ inside the package; a checkout has them beside it.
SHIPPED = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is completely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".part-{os.getpid()}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def refuse_to_replace(path: Path, allowed: bool, switch: str) -> None:
    """Refuse a path that is taken, unless the user has `allowed` that by the `switch`."""
    if path.is_dir():
        raise TsbenchError(f"{path} is a folder. Name a file.")
    if path.exists() and not allowed:
        raise TsbenchError(f"{path} exists. Choose another name, or for an old output {switch}.")


def remove_scratch_files(folder: Path) -> None:
    """Clear what `atomic` left in a folder when its process was killed."""
    for scratch in folder.glob(".part-*"):
        scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file atomically."""
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode())
