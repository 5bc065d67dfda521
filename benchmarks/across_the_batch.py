"""Tests why our SAMformer beats its published scores: `python -m benchmarks.across_the_batch`.

Its authors' code undoes RevIN across the batch, so loss and score are means over every pair of
one window's forecast and any window's scale. This trains and scores our model in that way.
"""

import sys
from pathlib import Path

import torch
from torch import Tensor

from tsbench.bench.cells import FitCommand
from tsbench.bench.reference import find_reference
from tsbench.bench.store import among_shipped
from tsbench.data import Batch
from tsbench.models.baselines.samformer import SAMformer
from tsbench.report.markup import markdown_grid
from tsbench.runs.checkpoint import load_model, read_checkpoint
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunIndex
from tsbench.runs.process import configure_process


class AcrossTheBatch(SAMformer):
    """SAMformer with that loss. Its best epoch is still chosen by the true validation MSE."""

    def training_loss(self, batch: Batch) -> Tensor:
        return paired_mse(self(batch.history), batch)


def paired_mse(forecast: Tensor, batch: Batch) -> Tensor:
    """The mean over i and j of (σᵢ·zⱼ + μᵢ − yⱼ)², with z the normalised forecast."""
    variance, mean = torch.var_mean(batch.history, dim=1, keepdim=True, correction=0)
    deviation = (variance + 1e-5).sqrt()
    normalised = (forecast - mean) / deviation
    return (deviation[:, None] * normalised + mean[:, None] - batch.future).square().mean()


def row(dataset: str, runs: Path) -> list[str]:
    """The MSE at horizon 96: ours, ours in the authors' way, and the published one."""
    ours = FitCommand((), {"model": "samformer", "data": dataset})
    settings = {f"model.{name}": value for name, value in ours.config.model_args.items()}
    config = FitCommand(["samformer"], ours.flags | settings | {"model": AcrossTheBatch}).config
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
    configure_process()
    rows = [row(dataset, Path("runs")) for dataset in sys.argv[1:] or ("etth2", "exchange")]
    print(markdown_grid(["data", "ours", "in the authors' way", "published"], rows))
