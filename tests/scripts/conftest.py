"""An invented paper's repository, in the manner of the real ones and with their old habits."""

import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support import write_series
from tsbench.config.scripts import worker

RUN = """\
import argparse

import torch

from exp.loop import train

parser = argparse.ArgumentParser()
parser.add_argument("--data_path", default="national_illness.csv")
parser.add_argument("--features", default="M")
parser.add_argument("--lradj", default="thirds")
parser.add_argument("--loss", default="mse")
numbers = dict(seq_len=16, pred_len=8, train_epochs=6, patience=2, batch_size=32, itr=1, seed=7)
numbers |= dict(width=4, d_ff=99, learning_rate=0.01, dropout=0.0, pct_start=0.4)
for name, default in numbers.items():
    parser.add_argument(f"--{name}", type=type(default), default=default)
args = parser.parse_args()
args.hidden = 2 * args.width
for repeat in range(args.itr):
    torch.manual_seed(args.seed + 10 * repeat)
    train(args)
"""
LOOP = """\
import numpy as np
import torch
from absent_plotter.colours import paint
from torch.nn.functional import l1_loss, mse_loss

from data_provider.windows import loader
from models.Tern import Model


def score(model, batches, args, loss):
    model.eval()
    with torch.no_grad():
        pairs = [(model(x)[0], y) for x, y in batches]
    first = -1 if args.features == "MS" else 0
    return loss(*(torch.cat(part)[..., first:] for part in zip(*pairs))).item()


def train(args):
    model = Model(args)
    batches, validation, test = (loader(args, split) for split in range(3))
    optimizer = torch.optim.AdamW(model.parameters(), args.learning_rate, weight_decay=0.1)
    if args.lradj == "TST":
        cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, args.learning_rate, args.train_epochs * len(batches),
            pct_start=args.pct_start,
        )
    best, waited = np.Inf, 0
    for epoch in range(1, args.train_epochs + 1):
        model.train()
        for x, y in batches:
            optimizer.zero_grad()
            forecast, size = model(x)
            first = -1 if args.features == "MS" else 0
            forecast, y = forecast[..., first:], y[..., first:]
            loss = l1_loss(forecast, y) + 0.25 * size
            loss.backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 0.5)
            optimizer.step()
            if args.lradj == "TST":
                cycle.step()
        error = score(model, validation, args, mse_loss)
        waited = 0 if error < best else waited + 1
        if error < best:
            best = error
            torch.save(model.state_dict(), "best.pth")
        if waited == args.patience:
            break
        factors = {"thirds": 3 ** -max(0, epoch - 2), "odd": 1 / (1 + epoch % 3)}
        if args.lradj in factors:
            optimizer.param_groups[0]["lr"] = args.learning_rate * factors[args.lradj]
    model.load_state_dict(torch.load("best.pth"))
    print(f"mse:{score(model, test, args, mse_loss)}")
"""
WINDOWS = """\
import pandas as pd
import torch
from torch.utils.data import DataLoader


def loader(args, split):
    values = pd.read_csv(f"dataset/{args.data_path}").drop(["date"], axis=1).to_numpy()
    rows, back, ahead = len(values), args.seq_len, args.pred_len
    ends = [back, int(rows * 0.7), rows - int(rows * 0.2), rows]
    known = values[: ends[1]]
    series = torch.tensor((values - known.mean(0)) / known.std(0)).float()
    starts = range(ends[split], ends[split + 1] - ahead + 1)
    windows = [(series[t - back : t], series[t : t + ahead]) for t in starts]
    return DataLoader(windows, args.batch_size, shuffle=split == 0, drop_last=False)
"""
MODEL = """\
from torch import nn


class Model(nn.Module):
    def __init__(self, configs):
        super().__init__()
        self.net = nn.Sequential(
            nn.Linear(configs.seq_len, configs.hidden),
            nn.Dropout(configs.dropout),
            nn.Linear(configs.hidden, configs.pred_len),
        )

    def forward(self, x):
        forecast = self.net(x.mT).mT
        return forecast, forecast.square().mean()
"""
PACKAGES = ("exp", "models", "data_provider")


@pytest.fixture
def repository(tmp_path):
    """Writes the repository with a script, after replacing each `old` text by its `new` one."""

    def write(script="python run.py", *edits):
        files = {"run.py": RUN, "exp/loop.py": LOOP, "data_provider/windows.py": WINDOWS}
        files |= {"models/Tern.py": MODEL}
        for old, new in edits:
            assert any(old in text for text in files.values()), old
            files = {name: text.replace(old, new) for name, text in files.items()}
        for name, text in (files | {"scripts/long/all.sh": script}).items():
            path = tmp_path / "a paper" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode())
        return Path("a paper/scripts/long/all.sh")

    return write


@contextmanager
def own_packages():
    """Let a repository import its own packages, whichever were loaded before."""
    finders = sys.meta_path[:]
    sys.meta_path[:] = [one for one in finders if type(one).__name__ != "_Repository"]
    try:
        forget_packages()
        yield
    finally:
        forget_packages()
        sys.meta_path[:] = finders


def forget_packages():
    for name in [name for name in sys.modules if name.partition(".")[0] in PACKAGES]:
        del sys.modules[name]


@pytest.fixture
def in_process(monkeypatch):
    """Rehearse here, which saves each test the start of PyTorch."""

    def outcomes(commands, root, scratch, files, datasets):
        with own_packages():
            found = list(worker.rehearse_all(commands, root, files, datasets))
        yield from found

    monkeypatch.setattr(worker, "outcomes", outcomes)


@pytest.fixture
def illness(tmp_path, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path / "dataset"))
    return write_series(tmp_path / "dataset/national_illness.csv", 966, 7)
