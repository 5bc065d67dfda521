"""What a worker process does, whether the pool or Ray started it."""

import gc
from collections.abc import Callable
from pathlib import Path

import torch

from tsbench.config.code import one_version
from tsbench.config.config import HARDWARE, Config
from tsbench.config.resolution import resolve
from tsbench.config.settings import Settings
from tsbench.console import stdout_for_results
from tsbench.errors import TsbenchError
from tsbench.runs.best_checkpoint import EpochRow
from tsbench.runs.fit import fit
from tsbench.runs.process import configure_process
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import RunStatus, attempt
from tsbench.sweep.speed import MODEST_GPU, Speed, measure

# A GPU that could not be inspected gets one run at a time.
UNKNOWN_GPU = (0.0, MODEST_GPU)

_CHANGED = (
    "The model's code or the data changed after the sweep began, or the worker has another "
    "version of them. Repeat the command to run the present version."
)
# Trainer settings that are known to leave the process as it was, which `deterministic` does not.
_CONTAINED = {
    *HARDWARE,
    *("max_epochs", "min_epochs", "max_steps", "precision", "accumulate_grad_batches"),
    *("limit_train_batches", "limit_val_batches", "limit_test_batches", "enable_progress_bar"),
    *("gradient_clip_val", "gradient_clip_algorithm", "check_val_every_n_epoch"),
}


def may_share_worker(config: Config) -> bool:
    """Return whether a run leaves a process as it found it. Any other needs one of its own.

    A user's code may change any global state, or depend on it. The compiler remembers shapes.
    """
    return all(
        not run.code and not run.model_args.get("compiled") and run.trainer.keys() <= _CONTAINED
        for run in config.lineage
    )


def make_run(
    settings: Settings,
    folder: Path,
    tracking: Tracking,
    alone: bool,
    on_epoch: Callable[[EpochRow], None] | None = None,
) -> RunStatus:
    """Make the run that the runner planned, in the folder that bears its name.

    Only a run that is `alone` on its device may answer lack of memory by dividing its batches.
    Dividing can move a score, which must not depend on what runs beside it.
    """
    torch.set_num_threads(1)  # whatever --jobs is, so that the results do not depend on it
    configure_process(quiet=True)

    def work() -> None:
        config = resolve(settings)
        if config.name != folder.name:
            raise TsbenchError(_CHANGED)
        fit(config, folder.parent, folder, tracking, on_epoch=on_epoch, may_divide=alone)
        _release_memory()

    try:
        with one_version(), stdout_for_results():
            return attempt(work)
    except (KeyboardInterrupt, SystemExit):  # as Lightning answers a signal
        return RunStatus("failed", "It was stopped from outside. Repeat the command to go on.")


def inspect_gpu() -> tuple[float, Speed] | None:
    """Return the free bytes and the speed of this worker's GPU, or None if it cannot be used."""
    try:
        found = torch.cuda.mem_get_info()[0], measure("cuda")
        _release_memory()
    except (AssertionError, RuntimeError):  # the runs on it will say why
        return None
    return found


def _release_memory() -> None:
    """Hand the GPU's memory back. A model and its Trainer hold each other until a collection."""
    gc.collect()
    torch.cuda.empty_cache()
