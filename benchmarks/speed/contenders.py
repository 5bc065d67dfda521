"""The ways to train a config that are timed against one another. Each reports every epoch."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader

from benchmarks.speed.textbook import Windows, textbook
from tsbench import kernels
from tsbench.config.config import Config
from tsbench.runs.fit import fit

Report = Callable[[float, float], None]  # seconds per training step, and for the scoring pass
Contender = Callable[[Config, Report], None]
Pairs = Iterable[tuple[Tensor, Tensor]]


def ours(config: Config, report: Report) -> None:
    """`tsbench fit`, with Lightning, the progress bar and a checkpoint after every epoch."""
    fit_and_report(fit, config, report)


def fit_and_report(fit: Callable[..., Any], config: Config, report: Report) -> None:
    """Train with one version's `fit`, and report the times that it notes for each epoch."""
    steps = config.make_data().size().train // config.data_args["batch_size"]

    def on_epoch(row: dict[str, Any]) -> None:
        report(row["seconds_per_step"], row["seconds"] - steps * row["seconds_per_step"])

    with tempfile.TemporaryDirectory() as runs:
        fit(config, Path(runs), on_epoch=on_epoch)


def without_kernels(config: Config, report: Report) -> None:
    """The same under `TSBENCH_KERNELS=0`."""
    with kernels.using(None):
        ours(config, report)


def compiled(config: Config, report: Report) -> None:
    """The same under `--model.compiled true`."""
    ours(replace(config, model_args=config.model_args | {"compiled": True}), report)


def plain(config: Config, report: Report, device: str = "cpu") -> None:
    """Textbook layers, a DataLoader and a bare loop."""
    with kernels.using(None):
        model = textbook(config.make_model(config.make_data().channels))
        _with_loaders(config, model.to(device), report)


def neuralforecast(config: Config, report: Report) -> None:
    """The network of NeuralForecast's PatchTST in that loop, spared its own data handling."""
    from neuralforecast.models import PatchTST

    logging.disable(logging.INFO)  # it announces its seed
    settings = config.model_args
    theirs = PatchTST(
        h=config.horizon,
        input_size=config.data_args["lookback"],
        encoder_layers=settings["layers"],
        n_heads=settings["heads"],
        hidden_size=settings["width"],
        linear_hidden_size=settings["hidden"],
        dropout=settings["dropout"],
        patch_len=settings["patch_length"],
        stride=settings["stride"],
        batch_normalization=True,
        revin_subtract_last=False,
    )
    _with_loaders(config, _EachChannel(theirs), report)


def bare(config: Config, report: Report) -> None:
    """Our model and optimiser on one ready batch: `ours` less everything around the step."""
    data = config.make_data()
    model = config.make_model(data.channels)
    batch = data.batch(data.indices("train")[: data.batch_size])
    batches = [(batch.history, batch.future)] * (data.size().train // data.batch_size)
    _loop(config, model, batches, [], report, fused=True)


class _EachChannel(nn.Module):
    """NeuralForecast takes every channel as a window of its own."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, history: Tensor) -> Tensor:
        forecast: Tensor = self.network({"insample_y": history.mT.flatten(0, 1)[..., None]})
        return forecast.view(len(history), history.shape[-1], -1).mT


def _with_loaders(config: Config, model: nn.Module, report: Report) -> None:
    data = config.make_data()
    data.setup()
    train = DataLoader(Windows(data, "train"), data.batch_size, shuffle=True, drop_last=True)
    _loop(config, model, train, DataLoader(Windows(data, "validation"), data.batch_size), report)


def _loop(
    config: Config, model: nn.Module, train: Any, scored: Pairs, report: Report, fused: bool = False
) -> None:
    weights, rho = [w for w in model.parameters() if w.requires_grad], config.model_args["sam_rho"]
    optimizer = torch.optim.Adam(weights, config.model_args["learning_rate"], fused=fused or None)
    loss = functional.l1_loss if config.model_args["loss"] == "mae" else functional.mse_loss
    device, is_mixed = weights[0].device, config.trainer.get("precision") == "bf16-mixed"

    def backward(history: Tensor, future: Tensor) -> None:
        optimizer.zero_grad()
        with torch.autocast(device.type, torch.bfloat16) if is_mixed else nullcontext():
            error = loss(model(history), future)
        torch.autograd.backward(error)

    while True:
        started = time.perf_counter()
        model.train()
        for pair in train:
            history, future = (part.to(device) for part in pair)
            backward(history, future)
            if rho:
                saved = _climb(weights, rho)
                backward(history, future)
                for weight, before in zip(weights, saved, strict=True):
                    weight.data = before
            optimizer.step()
        weights[0].cpu()  # wait for a GPU
        trained = time.perf_counter()
        model.eval()
        with torch.no_grad():
            for history, future in scored:
                functional.mse_loss(model(history.to(device)), future.to(device)).item()
        report((trained - started) / len(train), time.perf_counter() - trained)


@torch.no_grad()
def _climb(weights: list[nn.Parameter], rho: float) -> list[Tensor]:
    """SAM's move. Return the weights as they were."""
    saved, gradients = [w.clone() for w in weights], [w.grad for w in weights if w.grad is not None]
    norm = torch.stack([gradient.square().sum() for gradient in gradients]).sum().sqrt()
    for weight, gradient in zip(weights, gradients, strict=True):
        weight.add_(gradient * (rho / (norm + 1e-12)))
    return saved
