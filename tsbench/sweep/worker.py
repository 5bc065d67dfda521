"""What a worker process does, whether the pool or Ray started it."""

from collections.abc import Callable
from pathlib import Path

import torch

from tsbench.config.code import one_version
from tsbench.config.resolution import resolve
from tsbench.config.settings import Settings
from tsbench.console import stdout_for_results
from tsbench.errors import TsbenchError
from tsbench.runs.best_checkpoint import EpochRow
from tsbench.runs.fit import fit
from tsbench.runs.process import configure_process
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import RunStatus, attempt

_CHANGED = (
    "The model's code or the data changed after the sweep began, or the worker has another "
    "version of them. Repeat the command to run the present version."
)


def make_run(
    settings: Settings,
    folder: Path,
    tracking: Tracking,
    on_epoch: Callable[[EpochRow], None] | None = None,
) -> RunStatus:
    """Make the run that the runner planned, in the folder that bears its name."""
    configure_process(quiet=True)
    torch.set_num_threads(1)  # whatever --jobs is, so that the results do not depend on it

    def work() -> None:
        config = resolve(settings)
        if config.name != folder.name:
            raise TsbenchError(_CHANGED)
        fit(config, folder.parent, folder, tracking, on_epoch=on_epoch)

    try:
        with one_version(), stdout_for_results():
            return attempt(work)
    except (KeyboardInterrupt, SystemExit):  # as Lightning answers a signal
        return RunStatus("failed", "It was stopped from outside. Repeat the command to go on.")
