"""Settings for a process that belongs to tsbench. Importing the package applies none of them."""

import ctypes
import logging
import os
import platform
import warnings

import pooch
from lightning.fabric.utilities.warnings import PossibleUserWarning

from tsbench.console import stderr

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def cores() -> int:
    """The cores that this process may use, which under SLURM are not all of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def configure_process(quiet: bool = False) -> None:
    """Silence the libraries' chatter, and keep freed memory for the next training step.

    A `quiet` process shows no progress or notices of ours either.
    """
    stderr.quiet = quiet
    for name in ("lightning", "lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    pooch.get_logger().setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", category=PossibleUserWarning)
    warnings.filterwarnings("ignore", category=FutureWarning, module="lightning|copyreg")
    # Under loss scaling the first steps are skipped on purpose.
    warnings.filterwarnings("ignore", message=r"Detected call of `lr_scheduler.step\(\)` before")
    if platform.libc_ver()[0] == "glibc":
        # Otherwise each large tensor goes back to the kernel, and is faulted in anew every step.
        for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(option, 1 << 28)
