"""Results go to standard output; progress, notices and all that others print to standard error."""

import logging
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import TextIO

from rich.console import Console

# No markup: brackets in a user's file or column name must stay text.
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_PLAIN_WORD = re.compile(r"[\w./\\:=+-]+")
_results: ContextVar[TextIO] = ContextVar("results")


@contextmanager
def stdout_for_results() -> Iterator[None]:
    """Keep what a user's model prints out of our CSV or LaTeX. Many print as they are built."""
    token = _results.set(result_stream())
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _results.reset(token)


def result_stream() -> TextIO:
    """Return the real standard output."""
    return _results.get(sys.stdout)


def print_result(*lines: object, end: str = "\n") -> None:
    """Print to the real standard output."""
    print(*lines, sep="\n", end=end, file=result_stream(), flush=True)


def notice(message: str) -> None:
    """Tell the user something once, however many processes are training."""
    # Looked up rather than imported: a command that has not loaded Lightning is one process.
    ranks = sys.modules.get("lightning.pytorch.utilities.rank_zero")
    if ranks is None or ranks.rank_zero_only.rank == 0:
        stderr.print(printable(message))


def printable(text: str) -> str:
    """Replace control characters by spaces, so that a user's text cannot steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def shell_words(words: Sequence[str]) -> str:
    """Return a command line for the user to copy, quoted as this platform's shells need."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if _PLAIN_WORD.fullmatch(word) else _quoted(word) for word in words)


def _quoted(word: str) -> str:
    """Quote a word for Windows, where Python itself quotes only a word with a space."""
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]


@contextmanager
def silenced(*libraries: str, level: int = logging.ERROR) -> Iterator[None]:
    """Drop what the libraries log below `level`, and then put their loggers back as they were."""
    names = [n for n in logging.root.manager.loggerDict if n.partition(".")[0] in libraries]
    levels = {logger: logger.level for logger in map(logging.getLogger, {*libraries, *names})}
    for logger in levels:
        logger.setLevel(level)
    try:
        yield
    finally:
        for logger, before in levels.items():
            logger.setLevel(before)
