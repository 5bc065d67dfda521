"""Settings for a process that belongs to tsbench. Importing the package applies none of them."""

import atexit
import ctypes
import logging
import os
import platform
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import pooch
from lightning.fabric.utilities.warnings import PossibleUserWarning

from tsbench.console import silenced, stderr
from tsbench.runs.threads import sharing_cores

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_NEVER = -1
_MMAP_THRESHOLDS = (1 << 28, 1 << 25)  # glibc 2.34 and older refuse any above the second


def cores() -> int:
    """Count the cores that this process may use, which under SLURM are not all of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def configure_process(quiet: bool = False) -> None:
    """Silence the libraries' chatter, keep freed memory for the next step, and share the cores.

    A `quiet` process shows no progress or notices of ours either.
    """
    stderr.quiet = quiet
    for name in ("lightning", "lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    pooch.get_logger().setLevel(logging.ERROR)
    _ignore_needless_warnings()
    if platform.libc_ver()[0] == "glibc":
        _keep_freed_memory(ctypes.CDLL(None).mallopt)
    _share_cores_until_exit()


@cache
def _share_cores_until_exit() -> None:
    stack = ExitStack()
    stack.enter_context(sharing_cores())
    atexit.register(stack.close)


def _keep_freed_memory(mallopt: Callable[[int, int], int]) -> None:
    """Stop each large tensor from going back to the system, to be faulted in anew every step."""
    # Either setting stops glibc from raising the threshold by itself, so that must be set first.
    if any(mallopt(_M_MMAP_THRESHOLD, size) for size in _MMAP_THRESHOLDS):
        mallopt(_M_TRIM_THRESHOLD, _NEVER)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Silence and share cores for a while, in the user's own process. All is then put back."""
    seeds = {name: os.environ.get(name) for name in ("PL_GLOBAL_SEED", "PL_SEED_WORKERS")}
    try:
        with warnings.catch_warnings(), silenced("lightning"), sharing_cores():
            _ignore_needless_warnings()
            yield
    finally:
        for name, value in seeds.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


def _ignore_needless_warnings() -> None:
    warnings.filterwarnings("ignore", category=PossibleUserWarning)
    warnings.filterwarnings("ignore", category=FutureWarning, module="lightning|copyreg")
    # Under loss scaling the first steps are skipped on purpose.
    warnings.filterwarnings("ignore", message=r"Detected call of `lr_scheduler.step\(\)` before")
    # A user's names may be in any script.
    warnings.filterwarnings("ignore", message=r"Glyph \d+ .* missing from font")
