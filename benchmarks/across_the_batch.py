"""Tests why our SAMformer and TSMixer beat the scores that SAMformer's study published.

Its code undoes RevIN across the batch, so loss and score are means over every pair of one
window's forecast and any window's scale. This trains and scores our model in that way.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from tsbench.bench.cells import FitCommand
from tsbench.bench.reference import find_reference
from tsbench.bench.store import among_shipped
from tsbench.config.registry import ClassInfo
from tsbench.data import Batch
from tsbench.models.baselines.samformer import SAMformer
from tsbench.models.baselines.tsmixer import TSMixer
from tsbench.report.markup import markdown_grid
from tsbench.runs.checkpoint import load_model, read_checkpoint
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunIndex
from tsbench.runs.process import configure_process
from tsbench.training import Forecaster


class AcrossTheBatch(Forecaster):
    """A model with that loss. Its best epoch is still chosen by the true validation MSE."""

    def training_loss(self, batch: Batch) -> Tensor:
        return paired_mse(self(batch.history), batch)


class PairedSAMformer(AcrossTheBatch, SAMformer):
    """SAMformer as its study trained it."""


class PairedTSMixer(AcrossTheBatch, TSMixer):
    """TSMixer as that study trained it."""


# What the study adds to each model's recipe, and the model with the study's loss.
STUDY = {"samformer": ([], PairedSAMformer), "tsmixer": (["tsmixer_sam"], PairedTSMixer)}


def paired_mse(forecast: Tensor, batch: Batch) -> Tensor:
    """The mean over i and j of (σᵢ·zⱼ + μᵢ − yⱼ)², with z the normalised forecast."""
    variance, mean = torch.var_mean(batch.history, dim=1, keepdim=True, correction=0)
    deviation = (variance + 1e-5).sqrt()
    normalised = (forecast - mean) / deviation
    return (deviation[:, None] * normalised + mean[:, None] - batch.future).square().mean()


def row(name: str, dataset: str, runs: Path) -> list[str]:
    """The MSE at horizon 96: ours, ours in the authors' way, and the published one."""
    sources, paired = STUDY[name]
    ours = FitCommand(sources, {"model": name, "data": dataset})
    config = replace(ours.config, model_info=ClassInfo.of(paired, "model"))
    fit(config, runs)
    data = config.make_data()
    model = load_model(read_checkpoint(RunIndex(runs).folder(config).best), config, data.channels)
    batches = [*map(data.batch, torch.split(data.indices("test"), data.batch_size))]
    total = sum(len(b.row) * paired_mse(model.eval().forecast(b), b) for b in batches)
    reference = find_reference(ours.config)
    assert reference
    scores = [
        among_shipped([ours]).records[ours].mse,
        float(total) / len(data.indices("test")),
        reference.cell.published["mse"].value,
    ]
    return [dataset, *(f"{score:.3f}" for score in scores)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.across_the_batch", description=__doc__)
    parser.add_argument("datasets", nargs="*", default=["etth2", "exchange"])
    parser.add_argument("--model", choices=STUDY, default="samformer")
    options = parser.parse_args()
    configure_process()
    rows = [row(options.model, dataset, Path("runs")) for dataset in options.datasets]
    print(markdown_grid(["data", "ours", "in the authors' way", "published"], rows))
