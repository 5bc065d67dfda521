"""Lightning Trainers, set up for our data modules and checkpoints."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.fabric.plugins.environments.cluster_environment import ClusterEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.plugins.io import CheckpointIO

from tsbench.config.config import Config
from tsbench.config.schema import parser_for
from tsbench.errors import OutOfMemoryError, TsbenchError
from tsbench.models.adapters.tslib import TSLibModel
from tsbench.runs import slurm
from tsbench.runs.devices import choose_accelerator
from tsbench.training.trainer import LeanTrainer

_DEFAULTS = {
    "devices": 1,
    "logger": False,
    "num_sanity_val_steps": 0,
    "enable_model_summary": False,
}
_NO_MEMORY = ("DefaultCPUAllocator", "out of memory", "_STATUS_ALLOC_FAILED")  # in other errors
# We shard the batches, write the checkpoints and draw the bar ourselves.
_FIXED = {"use_distributed_sampler": False, "enable_progress_bar": False}


def make_trainer(
    config: Config,
    callbacks: Sequence[Callback] = (),
    writer: CheckpointIO | None = None,
    **overrides: Any,
) -> Trainer:
    """Return a Trainer with the config's settings, under any overrides."""
    parser = parser_for(Trainer, "trainer")
    settings = copy.deepcopy(config.trainer)  # the parser rewrites a list of callbacks in place
    built = parser.instantiate(parser.parse_object({"trainer": settings}))["trainer"]
    given = {
        key: value if isinstance(value, int | float) else built[key]  # 1 must not become 1.0
        for key, value in config.trainer.items()
    }
    options: dict[str, Any] = _DEFAULTS | given | slurm.job_options(given) | _FIXED | overrides
    options["accelerator"] = choose_accelerator(options.get("accelerator"))
    options["callbacks"] = [*_as_list(options.get("callbacks")), *callbacks]
    plugins, environment = _as_list(options.get("plugins")), options.pop("environment", None)
    if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
        plugins += _as_list(environment)
    options["plugins"] = [*plugins, *_as_list(writer)]
    # Under SLURM, Lightning would load a checkpoint that any earlier job left in this folder.
    if any((root := Path(options.get("default_root_dir") or ".")).glob("*hpc_ckpt_*")):
        options["default_root_dir"] = root / "lightning"
    options["enable_checkpointing"] = writer is not None
    try:
        trainer = LeanTrainer(**options)
        if trainer.world_size > 1:
            options["sync_batchnorm"] = synchronises_batch_norm(config, trainer)
            is_plain = options.get("strategy", "auto") in ("auto", "ddp")
            if is_plain and issubclass(config.model, TSLibModel):
                # Published models often hold layers that they never use.
                options["strategy"] = "ddp_find_unused_parameters_true"
            trainer = LeanTrainer(**options)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise TsbenchError(f"Check the --trainer settings: {error}") from error
    if getattr(trainer.strategy, "_start_method", "popen") != "popen":
        raise TsbenchError("Spawned processes cannot hand back a run. Use --trainer.strategy ddp.")
    if trainer.world_size < (wanted := slurm.device_count(options["devices"]) or 1):
        raise TsbenchError(
            f"--trainer.devices asks for {wanted}, but this launch gives {trainer.world_size}. "
            "Start one process for each device, or leave the flag out."
        )
    return trainer


def synchronises_batch_norm(config: Config, trainer: Trainer) -> bool:
    """Tell whether devices pool their batch statistics, as they do by default if PyTorch can."""
    wanted, able = config.trainer.get("sync_batchnorm"), trainer.strategy.root_device.type == "cuda"
    if wanted and not able and trainer.world_size > 1:
        raise TsbenchError("--trainer.sync_batchnorm needs GPUs. Leave it out on a CPU.")
    return able and trainer.world_size > 1 and wanted is not False


@contextmanager
def explained(trainer: Trainer) -> Iterator[None]:
    """Put what can stop a Trainer, through no fault of the code, into the user's terms."""
    try:
        yield
    except SystemExit as error:  # Lightning's answer to Ctrl-C and SIGTERM
        if trainer.interrupted:
            raise KeyboardInterrupt from error
        raise
    except (MemoryError, RuntimeError) as error:
        exhausted = isinstance(error, MemoryError | torch.OutOfMemoryError)
        if exhausted or any(words in str(error) for words in _NO_MEMORY):
            raise OutOfMemoryError(
                "Out of memory. In training, take each batch in smaller parts with "
                f"--trainer.accumulate_grad_batches {2 * trainer.accumulate_grad_batches}. "
                "In scoring, lower --data.eval_batch_size."
            ) from error
        if type(error).__module__.startswith(("torch._dynamo", "torch._inductor")):
            raise TsbenchError(
                f"torch.compile failed ({str(error).splitlines()[0]}). Leave out --model.compiled."
            ) from error
        raise


def _as_list(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]
