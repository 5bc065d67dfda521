"""Compiles the kernels once for each source, compiler and CPU, and keeps the result."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pooch

from tsbench.console import notice

SOURCE = Path(__file__).with_name("source")
# Nothing like -ffast-math: NaN must stay NaN, and sums must keep their order.
FLAGS = ("-std=c++17", "-O2", "-ffp-contract=fast", "-fno-math-errno", "-fvisibility=hidden")
# NEON is part of every 64-bit ARM, so only x86 has a choice to make.
NATIVE = ("-march=native",) if platform.machine() == "x86_64" else ()
_PATIENCE_SECONDS = 300


class BuildError(Exception):
    """There is no library to load. The message says why, and what would help."""


def cache_folder() -> Path:
    """Return the folder of built kernels: `TSBENCH_KERNEL_CACHE`, or one in the user's cache."""
    chosen = os.environ.get("TSBENCH_KERNEL_CACHE")
    return Path(chosen or pooch.os_cache("tsbench") / "kernels").expanduser().absolute()


def library_path(flags: Sequence[str] = NATIVE) -> Path:
    """Return the library for this machine, from the cache or newly built.

    Its name is `<what it was built from>-<hash of its content>.so`, and it gets that name only
    once it is whole. So processes may build at once, and machines may share the folder.
    """
    command = [*_compiler(), *FLAGS, *flags]
    folder, key = cache_folder(), _key(command)
    try:
        return _cached(folder, key) or _build(command, folder, key)
    except OSError as error:
        raise BuildError(
            f"{folder} cannot be used ({error.strerror}). Set TSBENCH_KERNEL_CACHE to a folder "
            "that you can write to"
        ) from error


def _compiler() -> list[str]:
    if os.name == "nt":
        raise BuildError("they are not made for Windows. They run under WSL")
    chosen = os.environ.get("CXX", "").strip()
    for candidate in [chosen] if chosen else ["c++", "g++", "clang++"]:
        with suppress(ValueError):  # an unclosed quote
            words = shlex.split(candidate)
            if shutil.which(words[0]):
                return words
    if chosen:
        raise BuildError(f"CXX names no compiler ({chosen}). Unset it, or name g++ or clang++")
    raise BuildError("there is no C++ compiler. Install g++ or clang++")


def _key(command: list[str]) -> str:
    # The compiler's own macros give its version, and each feature of the CPU that it will use.
    macros = sorted(_run([*command, "-dM", "-E", "-x", "c++", os.devnull]).splitlines())
    sources = [path.read_bytes() for path in sorted(SOURCE.iterdir()) if path.is_file()]
    return _digest(repr([command, macros, platform.libc_ver(), sources]).encode())


def _cached(folder: Path, key: str) -> Path | None:
    for path in sorted(folder.glob(f"{key}-*.so")):
        if path.stem == f"{key}-{_digest(path.read_bytes())}":
            return path
        path.unlink(missing_ok=True)
        raise BuildError(f"{path} was damaged. It is deleted, and the next run builds it again")
    return None


def _build(command: list[str], folder: Path, key: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".building-", dir=folder) as scratch:
        notice("Building the CPU kernels, once for this machine. It takes a few seconds.")
        built = Path(scratch, "kernels.so")
        _run([*command, "-shared", "-fPIC", str(SOURCE / "kernels.cpp"), "-o", str(built)])
        with built.open("rb+") as file:
            os.fsync(file.fileno())
            path = folder / f"{key}-{_digest(file.read())}.so"
        # A library that another process has just finished stays, since it may be in use.
        return path if path.exists() else built.replace(path)


def _run(command: list[str]) -> str:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = error.strerror if isinstance(error, OSError) else "it did not finish"
    else:
        if done.returncode == 0:
            return done.stdout
        errors = [line for line in done.stderr.splitlines() if "error" in line]
        cause = errors[0].partition("error")[2].strip(": ")[:200] if errors else "it gave no reason"
    raise BuildError(f"{command[0]} could not build them ({cause}). CXX names another compiler")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
