"""Defines what a sweep needs from an executor, and the executor that works in this process."""

import re
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

import torch

from tsbench.config.config import Config
from tsbench.errors import OutOfMemoryError, TsbenchError, crash_in_users_code
from tsbench.runs.devices import usable_gpus
from tsbench.runs.fit import fit
from tsbench.runs.folder import BusyError
from tsbench.runs.tracking import Tracking
from tsbench.sweep.speed import Speed, measure

# On a full GPU, a context or a library's handle fails with an error of no particular class.
_GPU_FAILURE = re.compile(r"CUDA (error|out of memory)|CUBLAS_|CUDNN_|CUFFT_|CUSOLVER_")


@dataclass(frozen=True)
class RunStatus:
    """How an attempt at a run ended. `busy` means that another runner has it."""

    state: Literal["finished", "failed", "busy"]
    reason: str = ""
    lacked_memory: bool = False


class Hardware(NamedTuple):
    """The most runs at once, the GPUs that they share if any, and the speed of one device."""

    slots: int
    gpus: int
    speed: Speed


class Executor(Protocol):
    """Makes runs side by side, each ending up in its folder."""

    tracking: Tracking

    @property
    def slots(self) -> int:
        """Return how many runs it takes at once."""

    def hardware(self, config: Config) -> Hardware:
        """Return what runs like this one are made on, after a short timing of it."""

    def start(self, config: Config) -> None:
        """Begin a run, as soon as a device has room for it."""

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        """Return the runs that have ended, after waiting at most `seconds` for one."""

    def close(self) -> None:
        """Stop whatever is still running. It resumes from its last epoch another time."""


class InProcess:
    """Makes one run at a time, in this process."""

    slots = 1

    def __init__(self, runs: Path, tracking: Tracking) -> None:
        self.runs, self.tracking = runs, tracking
        self._ended: list[tuple[Config, RunStatus]] = []

    def hardware(self, config: Config) -> Hardware:
        device = device_of(config, usable_gpus())
        return Hardware(1, int(device != "cpu"), measure(device))

    def start(self, config: Config) -> None:
        quiet = replace(config, trainer=config.trainer | {"enable_progress_bar": False})
        self._ended.append((config, attempt(lambda: fit(quiet, self.runs, None, self.tracking))))

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        if not self._ended:  # another runner has the run
            time.sleep(seconds)
        ended, self._ended = self._ended, []
        return ended

    def close(self) -> None:
        pass


def device_of(config: Config, cuda_gpus: int) -> str:
    """Return the type of device that a run will use on a machine with so many CUDA GPUs."""
    wanted = config.trainer.get("accelerator")
    if cuda_gpus and wanted in (None, "auto", "cuda", "gpu"):
        return "cuda"
    return "mps" if wanted in ("mps", "gpu") and torch.backends.mps.is_available() else "cpu"


def attempt(work: Callable[[], object]) -> RunStatus:
    """Do a run's work. Whatever goes wrong is that run's loss alone."""
    try:
        work()
    except BusyError:
        return RunStatus("busy")
    except (TsbenchError, OSError) as error:
        return RunStatus("failed", str(error), isinstance(error, OutOfMemoryError))
    except Exception as error:
        cause = crash_in_users_code(error) or f"{type(error).__name__}: {error}"
        lacked_memory = bool(_GPU_FAILURE.search(str(error)))
        return RunStatus("failed", f"{cause}\n\n{traceback.format_exc()}", lacked_memory)
    return RunStatus("finished")
