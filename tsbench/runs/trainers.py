"""Lightning Trainers, set up for our data modules and checkpoints."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.plugins.io import CheckpointIO

from tsbench.errors import TsbenchError
from tsbench.runs.config import Config
from tsbench.runs.schema import parser_for

_DEFAULTS = {
    "devices": 1,
    "logger": False,
    "num_sanity_val_steps": 0,
    "enable_model_summary": False,
}
# We shard the batches, write the checkpoints and draw the bar ourselves.
_FIXED = {"use_distributed_sampler": False, "enable_progress_bar": False}


def make_trainer(
    config: Config,
    callbacks: Sequence[Callback] = (),
    writer: CheckpointIO | None = None,
    **overrides: Any,
) -> Trainer:
    """A Trainer with the config's settings, under any overrides."""
    parser = parser_for(Trainer, "trainer")
    built = parser.instantiate(parser.parse_object({"trainer": config.trainer}))["trainer"]
    given = {key: built[key] for key in config.trainer}
    options: dict[str, Any] = _DEFAULTS | given | _FIXED | overrides
    options["callbacks"] = [*_as_list(options.get("callbacks")), *callbacks]
    options["plugins"] = [*_as_list(options.get("plugins")), *_as_list(writer)]
    options["enable_checkpointing"] = writer is not None
    try:
        trainer = Trainer(**options)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise TsbenchError(f"Check the --trainer settings: {error}") from error
    if getattr(trainer.strategy, "_start_method", "popen") != "popen":
        raise TsbenchError("Spawned processes cannot hand back a run. Use --trainer.strategy ddp.")
    return trainer


@contextmanager
def interruptible(trainer: Trainer) -> Iterator[None]:
    """Let Ctrl-C and SIGTERM through as an interrupt; Lightning turns them into a bare exit."""
    try:
        yield
    except SystemExit as error:
        if trainer.interrupted:
            raise KeyboardInterrupt from error
        raise


def _as_list(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]
