"""What the sweep asks of a place where runs happen."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from tsbench.config.config import Config
from tsbench.errors import TsbenchError
from tsbench.runs.folder import BusyError


@dataclass(frozen=True)
class RunStatus:
    """How an attempt at a run ended. `busy` means that another runner has it."""

    state: Literal["finished", "failed", "busy"]
    reason: str = ""


class Executor(Protocol):
    """Makes runs side by side, each ending up in its folder."""

    @property
    def slots(self) -> int:
        """How many runs fit at once."""

    def start(self, config: Config) -> None:
        """Begin a run."""

    def wait(self, seconds: float) -> list[tuple[Config, RunStatus]]:
        """The runs that have ended, after waiting at most `seconds` for one."""

    def close(self) -> None:
        """Stop whatever is still running. It resumes from its last epoch another time."""


def attempt(work: Callable[[], object]) -> RunStatus:
    """Do a run's work. Whatever goes wrong is that run's loss alone."""
    try:
        work()
    except BusyError:
        return RunStatus("busy")
    except (TsbenchError, OSError) as error:
        return RunStatus("failed", str(error))
    except Exception as error:
        return RunStatus("failed", f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")
    return RunStatus("finished")
