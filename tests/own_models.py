"""Models as a user would write them, some with a mishap built in."""

import os
import signal
import time
from pathlib import Path

import torch
from lightning import Callback
from torch import nn

from tsbench import Forecaster


class Small(Forecaster):
    """With dropout and batch norm, so that a resumed run has state to get right.

    In the folder that MISHAPS names, a file `<kill|term|hang|interrupt>-<horizon>-<epoch>` makes
    that happen once, in mid-epoch. Every epoch that ends is noted in `epochs`.
    """

    def __init__(self, lookback, horizon, channels, *, width: int = 8, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.net = nn.Sequential(
            nn.Linear(lookback, width),
            nn.BatchNorm1d(channels),
            nn.Dropout(0.1),
            nn.Linear(width, horizon),
        )

    def forward(self, history):
        return self.net(history.mT).mT

    def on_train_batch_start(self, batch, batch_idx):
        if batch_idx != 1 or "MISHAPS" not in os.environ:
            return
        folder = Path(os.environ["MISHAPS"])
        niceness = os.nice(0) if hasattr(os, "nice") else None  # Windows has none
        (folder / f"trained-by-{os.getpid()}").write_text(f"niceness {niceness}")
        for order in folder.glob(f"*-{self.horizon}-{self.current_epoch + 1}"):
            order.unlink()
            (folder / "pid").write_text(str(os.getpid()))
            if order.name.startswith("hang"):
                time.sleep(600)
            signals = {"kill": "SIGKILL", "term": "SIGTERM"}
            os.kill(os.getpid(), getattr(signal, signals.get(order.name[:4], "SIGINT")))

    def on_train_epoch_end(self):
        if "MISHAPS" in os.environ:
            with Path(os.environ["MISHAPS"], "epochs").open("a") as log:
                print(self.horizon, self.current_epoch + 1, file=log)


class Broken(Small):
    def forward(self, history):
        return super().forward(history) * torch.nan


class Line(Forecaster):
    """One linear map, whose final weights each process leaves in the working folder."""

    def __init__(self, lookback, horizon, channels, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.weight = nn.Parameter(torch.full((lookback, horizon), 0.1))

    def forward(self, history):
        return (history.mT @ self.weight).mT

    def on_train_end(self):
        torch.save(self.weight.detach(), f"weight-{self.global_rank}.pt")


class Greedy(Line):
    """It trains on no more than 16 windows at once."""

    def forward(self, history):
        torch.empty(1 << 58 if len(history) > 16 and self.training else 1)
        return super().forward(history)


class Fickle(Line):
    """Its forecast changes between calls, so no export can match it."""

    calls = 0

    def forward(self, history):
        Fickle.calls += 1
        return super().forward(history) + Fickle.calls


class Branching(Line):
    def forward(self, history):
        return super().forward(history) * (2 if history.sum() > 0 else 1)


class WaitsForRequeue(Callback):
    """Holds the first attempt in its second epoch, until the mock `scontrol` has been called."""

    def on_train_batch_start(self, trainer, pl_module, batch, batch_idx):
        if trainer.current_epoch == 1 and batch_idx == 2:
            Path("waiting").touch()
            while not Path("called").exists():
                time.sleep(0.05)


class EndsWandb(Callback):
    """Kills the helper process that this very process has started for W&B."""

    def on_train_epoch_start(self, trainer, pl_module):
        if trainer.current_epoch == 1:
            import wandb

            helper = wandb.setup().ensure_service()._proc._process
            helper.kill()
            helper.wait()
