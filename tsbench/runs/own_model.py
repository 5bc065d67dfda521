"""The checks that only a user's model or loss needs. Ours are held to the same by their tests."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import torch

from tsbench.config.code import Reads, notice_once, watching_reads
from tsbench.config.config import Config
from tsbench.config.own_models import read_by, read_on_import
from tsbench.config.schema import is_ours
from tsbench.data import Batch, WindowDataModule
from tsbench.data.catalogue import published_name
from tsbench.data.sources import checksums
from tsbench.errors import TsbenchError
from tsbench.runs.unused import own_loss, unused
from tsbench.training import Forecaster, probes


class Trial(NamedTuple):
    """What a trial showed: the loss if it is the user's, and what they gave that is not used."""

    own_loss: str | None
    unused: list[str]


def check_own_model(config: Config, data: WindowDataModule, device: torch.device) -> Trial:
    """Try a user's model or loss on a few windows, so that a fault shows before any work."""
    if is_ours(config.model) and not config.own_loss:
        return Trial(None, [])
    with probes.seeded(config.seed), torch.no_grad():
        model = config.make_model(data.channels)
        trial = Trial(None, [])
        if type(model).solve is Forecaster.solve:  # another may not run until it is solved
            batch = copy.copy(data).transfer_batch_to_device(data.indices("train")[:2], device, 0)
            model.to(device).check(batch)
            if model.stages() and (config.own_loss or getattr(model, "loss_method", None)):
                _check_loss(model, batch)
            trial = Trial(own_loss(model, batch), list(unused(model, batch)))
        if config.own_loss and not model.stages():
            trial.unused.append("It takes no training steps, so --loss has no effect.")
    if trial.own_loss:
        notice_once(f"{config.model_name}: The training loss is {trial.own_loss}.")
    for sentence in trial.unused:
        notice_once(f"{config.model_name}: {sentence}")
    return trial


@torch.enable_grad()
def _check_loss(model: Forecaster, batch: Batch) -> None:
    loss = model.train().training_loss(batch._replace(history=batch.history.clone()))
    if not loss.requires_grad:
        raise TsbenchError(
            "The loss has no gradient. Compute it from the forecast with PyTorch's functions, "
            "and without .detach(), .item() or NumPy."
        )


@contextmanager
def reads_of(config: Config) -> Iterator[Reads]:
    """Collect what a user's model or loss reads, beginning with the import of its file."""
    if is_ours(config.model) and not config.own_loss:
        yield Reads()
        return
    package = "" if is_ours(config.model) else config.model.__module__.partition(".")[0]
    with watching_reads(package, WindowDataModule) as reads:
        reads.update(read_on_import(config.model))
        if config.loss_file:
            reads.update(read_by(str(config.loss_file[0])))
        yield reads


def datasets_among(reads: Reads, *modules: WindowDataModule) -> set[Path]:
    """Return the files that are the run's data or a benchmark dataset, wherever their copy lies."""
    files = {file for file in reads.files | reads.through_tsbench if file.is_file()}
    if not files:
        return set()
    own = {checksums(file)[1] for module in modules for file in module.files().values()}
    return {file for file in files if checksums(file)[1] in own or published_name(file)}
