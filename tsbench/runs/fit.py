"""The one way from a config to a result record."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from tsbench.config.config import Config
from tsbench.console import notice
from tsbench.data import UserFile, WindowDataModule
from tsbench.data.catalogue import published_name
from tsbench.errors import TsbenchError
from tsbench.runs.attempt import Attempts, Listener
from tsbench.runs.best_checkpoint import BestCheckpoint
from tsbench.runs.calibration import calibrate
from tsbench.runs.checkpoint import is_damaged, load_model
from tsbench.runs.folder import RunFolder, RunIndex
from tsbench.runs.outside import with_reads
from tsbench.runs.own_model import check_own_model, datasets_among, reads_of
from tsbench.runs.placement import on_device_of
from tsbench.runs.record import Record
from tsbench.runs.scoring import save_test_files
from tsbench.runs.slurm import requeue_on_signal
from tsbench.runs.tracking import Tracking, WandbRun, log_epoch, log_result
from tsbench.runs.trainers import explained, make_trainer

_UNTRACKED = Tracking()


def fit(
    config: Config,
    runs: Path,
    out: Path | None = None,
    tracking: Tracking = _UNTRACKED,
    *,
    on_epoch: Listener | None = None,
    force: bool = False,
    may_divide: bool = True,
) -> Record:
    """Train, test the best weights and store the record. Repeating a call continues or skips it.

    Args:
        config: What to run.
        runs: The folder of run folders, where runs that this one builds on are looked for too.
        out: This run's own folder, by default the one in `runs` that bears its name.
        tracking: Whether to log to W&B.
        on_epoch: Called once each epoch is safely on disk.
        force: Train from the start, and keep whatever the folder holds aside.
        may_divide: If memory runs out, go on with each batch in smaller parts.
    """
    warn_of_a_published_file(config)
    folder = RunFolder(out) if out else RunIndex(runs).folder(config)
    stale = _stale_files(folder, config, force)
    if not stale and (record := folder.finished(config)):
        return record
    if reason := config.model.unavailable_reason(config.model_args):
        raise TsbenchError(reason)
    data, test_data = _load_data(config)
    trainer = make_trainer(config)
    data.windows_per_pass(trainer.accumulate_grad_batches, trainer.world_size)
    with on_device_of(config) as device, reads_of(config) as reads, ExitStack() as stack:
        with explained(trainer):
            trial = check_own_model(config, data, device)
            _check_weights_will_fit(config, data, test_data)
        weights, source = Path(config.pretrained) if config.pretrained else None, None
        if before := config.prerequisite:
            # A score on other data has no training of its own to force.
            retrain = force and bool(config.test_on)
            source = fit(before, runs, None, tracking, force=retrain, may_divide=may_divide)
            weights = RunIndex(runs).folder(before).best
        with explained(trainer):
            attempts = Attempts(config, folder, data, test_data, weights, source)

        stack.enter_context(requeue_on_signal())
        wandb_run, listeners = None, list[Listener]()
        if trainer.is_global_zero:
            stack.enter_context(folder.claimed(config, stale))
            if record := folder.finished(config):  # by another process, a moment ago
                return record
            wandb_run = stack.enter_context(
                tracking.run(folder.path, config.name, config.as_dict())
            )
            listeners += [partial(log_epoch, wandb_run)] if wandb_run else []
            listeners += [on_epoch] if on_epoch else []
        record = attempts.finish(listeners, folder.last not in stale, may_divide)
        record = with_reads(record, reads, datasets_among(reads, data, test_data))
        record = replace(record, own_loss=trial.own_loss, unused=trial.unused)
        if trainer.is_global_zero:
            _store(record, attempts.checkpoint, test_data, wandb_run)
        attempts.trainer.strategy.barrier()  # no process may look for these files before they exist
    return record


def warn_of_a_published_file(config: Config) -> None:
    """Warn if a benchmark's file is given by its path, and so is not split as the papers do."""
    data = config.make_test_data()
    if isinstance(data, UserFile) and (name := published_name(data.path)):
        notice(
            f"{data.path} looks like the benchmark dataset {name}, but is treated as a file of "
            f"your own. For scores that compare with the papers', use --data {name}."
        )


def _stale_files(folder: RunFolder, config: Config, force: bool) -> list[Path]:
    """Return the files that must make way before the run is made again."""
    folder.require_folder()
    if force:
        return folder.files()
    if not (folder.finished(config) and is_damaged(folder.best)):
        return []
    if folder.last.exists() and not is_damaged(folder.last):
        notice(f"{folder.best} is damaged, so it is made again from {folder.last.name}.")
        return [folder.result, folder.best]
    notice(f"{folder.best} is damaged, so the run is trained again.")
    return folder.files()


def _load_data(config: Config) -> tuple[WindowDataModule, WindowDataModule]:
    data = config.make_data()
    test_data = config.make_test_data() if config.test_on else data
    for module in dict.fromkeys([data, test_data]):
        module.setup()
        if module.describe().get("altered"):
            notice(f"The {module.name} file is not the published one, so scores will not compare.")
    return data, test_data


def _check_weights_will_fit(
    config: Config, data: WindowDataModule, test_data: WindowDataModule
) -> None:
    """Fail now if the weights of the run that this one builds on will not fit its model."""
    if config.pretrain:
        source = config.pretrain.make_model(config.pretrain.make_data().size().channels)
        config.make_model(data.channels).load_backbone(source.state_dict())
    if config.test_on:
        weights = config.make_model(data.channels).state_dict()
        load_model({"state_dict": weights}, config, test_data.channels)


def _store(
    record: Record, checkpoint: BestCheckpoint, data: WindowDataModule, wandb_run: WandbRun | None
) -> None:
    model, folder = checkpoint.model, checkpoint.folder
    checkpoint.writer.about["epochs"] = record.epochs
    # Kept with the weights, since whoever gets those may not get the file.
    if isinstance(data, UserFile) and model.task != "pretrain":
        checkpoint.writer.about["calibration"] = vars(calibrate(model, data))
    checkpoint.writer.save_weights(model, model.state_dict(), folder.best)
    if not folder.last.exists():
        checkpoint.writer.save_weights(model, model.state_dict(), folder.last)
    checkpoint.write_metrics()
    save_test_files(folder, model, data, record)
    record.write(folder.result)
    if wandb_run:
        log_result(wandb_run, record, folder)
