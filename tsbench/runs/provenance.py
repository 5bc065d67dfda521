"""Describes the software and the machine behind a result."""

import json
import platform
import subprocess
from functools import cache
from importlib import metadata
from typing import Any

import torch
from lightning import Trainer

from tsbench.files import SHIPPED
from tsbench.kernels.availability import processor


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that can change a score."""
    packages = ("tsbench", "torch", "lightning", "numpy", "pandas")
    found = {package: metadata.version(package) for package in packages}
    # PyPI's metadata leaves out the build, as in +cu130.
    return {"python": platform.python_version(), **found, "torch": str(torch.__version__)}


@cache
def commit() -> str | None:
    """Return the commit of the checkout, or of the git URL that was installed; None for a wheel."""
    if not (SHIPPED / ".git").exists():
        origin = json.loads(metadata.distribution("tsbench").read_text("direct_url.json") or "{}")
        installed: str | None = origin.get("vcs_info", {}).get("commit_id")
        return installed
    describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.check_output(
            describe, cwd=SHIPPED, text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def hardware(trainer: Trainer) -> dict[str, Any]:
    """Return the device, how many of them, and the threads of each process."""
    device = trainer.strategy.root_device
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else processor()
    return {
        "accelerator": device.type,
        "device": name,
        "devices": trainer.world_size,
        "threads": torch.get_num_threads(),
        "system": system(),
    }


def system() -> str:
    """Return the operating system and the kind of CPU."""
    return f"{platform.system()} {platform.machine()}"
