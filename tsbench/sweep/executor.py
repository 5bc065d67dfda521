"""What the sweep asks of a place where runs happen."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Protocol

from tsbench.config.config import Config
from tsbench.errors import TsbenchError, crash_in_users_code
from tsbench.runs.fit import fit
from tsbench.runs.folder import BusyError
from tsbench.runs.tracking import Tracking


@dataclass(frozen=True)
class RunStatus:
    """How an attempt at a run ended. `busy` means that another runner has it."""

    state: Literal["finished", "failed", "busy"]
    reason: str = ""


class Executor(Protocol):
    """Makes runs side by side, each ending up in its folder."""

    tracking: Tracking

    @property
    def slots(self) -> int:
        """How many runs fit at once."""

    def start(self, config: Config) -> None:
        """Begin a run."""

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        """The runs that have ended, after waiting at most `seconds` for one."""

    def close(self) -> None:
        """Stop whatever is still running. It resumes from its last epoch another time."""


class InProcess:
    """Makes one run at a time, in this process."""

    slots = 1

    def __init__(self, runs: Path, tracking: Tracking) -> None:
        self.runs, self.tracking = runs, tracking
        self._ended: list[tuple[Config, RunStatus]] = []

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


def attempt(work: Callable[[], object]) -> RunStatus:
    """Do a run's work. Whatever goes wrong is that run's loss alone."""
    try:
        work()
    except BusyError:
        return RunStatus("busy")
    except (TsbenchError, OSError) as error:
        return RunStatus("failed", str(error))
    except Exception as error:
        cause = crash_in_users_code(error) or f"{type(error).__name__}: {error}"
        return RunStatus("failed", f"{cause}\n\n{traceback.format_exc()}")
    return RunStatus("finished")
