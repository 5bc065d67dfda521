"""Which device a run uses, and why a GPU cannot be that device."""

import os
import re
import shutil
import warnings
from functools import cache

import torch

from tsbench.console import notice
from tsbench.errors import TsbenchError

_INSTALL = "https://pytorch.org/get-started/locally/"


def choose_accelerator(wanted: object) -> object:
    """Choose a CUDA GPU that works, or else the CPU. Apple's GPU is used only if it is named."""
    if wanted in ("cuda", "gpu") and (reason := unusable_gpu_reason()):
        raise TsbenchError(f"{reason} Or use --trainer.accelerator cpu.")
    if wanted in (None, "auto"):
        wanted = "cuda" if usable_gpus() else "cpu"
    if wanted == "cpu" and torch.cuda.device_count():
        # Lightning has PyTorch believe the driver's count. Its optimisers would then call CUDA.
        os.environ["PYTORCH_NVML_BASED_CUDA_CHECK"] = "0"
    return wanted


def usable_gpus() -> int:
    """Return how many CUDA GPUs can train. If some are there but cannot, the user is told once."""
    if reason := unusable_gpu_reason():
        _say_once(f"{reason} The CPU is used instead.")
        return 0
    return torch.cuda.device_count()


def unusable_gpu_reason() -> str | None:
    """Say why this machine's NVIDIA GPUs cannot be used and what to install, or return None."""
    has_build = bool(torch.version.cuda or torch.version.hip)
    # The count comes from the driver's own library, so it is no proof that PyTorch can use them.
    if not (torch.cuda.device_count() or (not has_build and shutil.which("nvidia-smi"))):
        return None
    ours = f"PyTorch {torch.__version__}"
    if not has_build:
        return f"The GPU cannot be used: {ours} has no CUDA. Install a CUDA build from {_INSTALL}."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            torch.cuda.init()  # type: ignore[no-untyped-call]
            unsupported = next(filter(_is_unsupported, range(torch.cuda.device_count())), None)
    except (AssertionError, RuntimeError) as error:
        return (
            f"The GPU cannot be used: CUDA did not start ({str(error).split('. ')[0].strip()}). "
            f"Update the NVIDIA driver, or install PyTorch for an older CUDA from {_INSTALL}."
        )
    if unsupported is None:
        return None
    return (
        f"The GPU cannot be used: {ours} has no code for the "
        f"{torch.cuda.get_device_name(unsupported)}. Install a build that has from {_INSTALL}; "
        "for a V100 or a GTX 10xx that is the one for CUDA 12.6."
    )


def _is_unsupported(gpu: int) -> bool:
    """Tell whether this build of PyTorch has no code that runs on that GPU's generation."""
    major, minor = torch.cuda.get_device_capability(gpu)
    built = re.findall(r"(sm|compute)_(\d+)(\d)", " ".join(torch.cuda.get_arch_list()))
    return bool(built) and not any(
        (int(first), int(second)) <= (major, minor) and (kind == "compute" or int(first) == major)
        for kind, first, second in built
    )


@cache
def _say_once(message: str) -> None:
    notice(message)
