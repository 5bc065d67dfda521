"""The memory of this process, as Linux counts it."""

import re
from pathlib import Path


def resident_megabytes() -> float:
    """What it holds now."""
    return _status("VmRSS")


def peak_megabytes() -> float:
    """The most that it has held."""
    return _status("VmHWM")


def _status(field: str) -> float:
    (kibibytes,) = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kibibytes) * 1024 / 1e6
