"""The checks that only a user's model needs. Ours are held to the same by their tests."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch

from tsbench.config.code import Reads, notice_once, watching_reads
from tsbench.config.config import Config
from tsbench.config.own_models import read_on_import
from tsbench.config.schema import is_ours
from tsbench.data import WindowDataModule
from tsbench.data.catalogue import published_name
from tsbench.data.sources import checksums
from tsbench.runs.unused import unused
from tsbench.training import Forecaster, probes


def check_own_model(config: Config, data: WindowDataModule, device: torch.device) -> list[str]:
    """Try a user's model on a few windows, so that a fault shows before any work.

    Return, and say, what the user gave that training or testing will not use.
    """
    if is_ours(config.model):
        return []
    with probes.seeded(config.seed), torch.no_grad():
        model = config.make_model(data.channels)
        if type(model).solve is not Forecaster.solve:  # it may not run until it is solved
            return []
        batch = copy.copy(data).transfer_batch_to_device(data.indices("train")[:2], device, 0)
        model.to(device).check(batch)
        sentences = list(unused(model, batch))
    for sentence in sentences:
        notice_once(f"{config.model_name}: {sentence}")
    return sentences


@contextmanager
def reads_of(config: Config) -> Iterator[Reads]:
    """Collect what a user's model reads, beginning with what its file read on import."""
    if is_ours(config.model):
        yield Reads()
        return
    with watching_reads(config.model.__module__.partition(".")[0], WindowDataModule) as reads:
        reads.update(read_on_import(config.model))
        yield reads


def datasets_among(reads: Reads, *modules: WindowDataModule) -> set[Path]:
    """The files that are the run's data or a benchmark dataset, wherever their copy lies."""
    files = {file for file in reads.files | reads.through_tsbench if file.is_file()}
    if not files:
        return set()
    own = {checksums(file)[1] for module in modules for file in module.files().values()}
    return {file for file in files if checksums(file)[1] in own or published_name(file)}
