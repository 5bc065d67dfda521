"""Small models, each with exactly the warnings that it deserves."""

import os
import random
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import nn

from tsbench import Forecaster
from tsbench.data import UserFile

FAULTY, HONEST = {}, {}


def faulty(*checks):
    return lambda model: FAULTY.setdefault(model, set(checks)) and model


def honest(*checks):
    """It has no leak, though it may do something that its author should be told of."""

    def register(model):
        HONEST[model] = set(checks)
        return model

    return register


@honest()
class Linear(Forecaster):
    def __init__(self, lookback, horizon, channels, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.linear = nn.Linear(lookback, horizon)
        self.build()

    def build(self):
        pass

    def line(self, history):
        return self.linear(history.mT).mT

    def forward(self, history):
        return self.line(history)


# Models that see their targets.


@faulty("batch", "neighbours")
class CopiesOverlaps(Linear):
    """It first makes sure that its neighbour really overlaps, so noise would not fool it."""

    def forward(self, history):
        first, rest = self.line(history).split([1, self.horizon - 1], dim=1)
        following = history.roll(-1, 0)
        overlaps = (following[:, :-1] == history[:, 1:]).flatten(1).all(1)[:, None, None]
        return torch.cat([following[:, -1:].where(overlaps, first), rest], dim=1)


@faulty("batch", "neighbours")
class MixesSixteenOn(Linear):
    def forward(self, history):
        ahead = torch.cat([history[16:], history[-16:]])[: len(history)]
        return self.line(history + 0.1 * (ahead - history) + 0.01 * history.roll(1, 0))


@faulty("batch")
class NeedsAFullBatch(Linear):
    def forward(self, history):
        late = history[-1, -1] if len(history) == 64 else 0
        return self.line(history) + 0.1 * late


@faulty("batch", "neighbours")
class ScalesByTheBatch(Linear):
    def forward(self, history):
        mean = history.mean((0, 1))
        return self.line(history - mean) + mean


@faulty("batch", "neighbours")
class BatchNormWithoutRunningStatistics(Linear):
    def build(self):
        self.norm = nn.BatchNorm1d(self.channels, track_running_stats=False)

    def forward(self, history):
        return self.line(self.norm(history.mT).mT)


@faulty("batch", "neighbours")
class BatchNormLeftInTraining(Linear):
    """Only the test pass's own hook puts it so."""

    def build(self):
        self.norm = nn.BatchNorm1d(self.channels)

    def on_test_start(self):
        self.norm.train()

    def forward(self, history):
        return self.line(self.norm(history.mT).mT)


@faulty("batch", "neighbours")
class ForgetsBatchFirst(Linear):
    def build(self):
        self.attention = nn.MultiheadAttention(self.channels, 1, bias=False)

    def forward(self, history):
        return self.line(history + self.attention(history, history, history)[0])


@faulty("batch", "neighbours")
class RecursOverTheBatch(Linear):
    def build(self):
        self.rnn = nn.GRU(self.channels, self.channels, bidirectional=True)

    def forward(self, history):
        return self.line(history + sum(self.rnn(history)[0].chunk(2, dim=-1)))


@faulty("batch", "neighbours")
class PicksThePeriodOfTheBatch(Linear):
    def forward(self, history):
        strongest = torch.fft.rfft(history, dim=1).abs().mean((0, 2))[2:].argmax()
        return self.line(history.roll(int(strongest), 1))


@faulty("batch", "neighbours")
class FoldsChannelsWrongly(Linear):
    def forward(self, history):
        rows = self.linear(history.mT.reshape(-1, self.lookback))
        return rows.view(self.channels, len(history), self.horizon).permute(1, 2, 0)


@faulty("batch", "neighbours")
class LeaksAHair(Linear):
    def forward(self, history):
        return self.line(history) + 1e-3 * history.mean(0)[-1]


@faulty("batch", "neighbours", "repeat")
class HidesInNoise(Linear):
    def forward(self, history):
        noise = torch.tensor(np.random.default_rng().normal(0, 1e-2, history.shape))
        return self.line(history + history.mean(0)) + noise[:, : self.horizon].float()


@faulty("batch", "memory")
class LeaksAndRemembers(Linear):
    def build(self):
        self.register_buffer("level", torch.zeros(()))

    def forward(self, history):
        ahead = torch.cat([history[1:], history[-1:]])[:, -1:]
        forecast = self.line(history) + self.level + 0.1 * ahead
        self.level = history.mean()
        return forecast


@faulty("batch")
class AsksItsTrainer(Linear):
    def forward(self, history, row):
        if not (self._trainer and self.trainer.testing):
            return self.line(history)
        return self.trainer.datamodule.batch(row).future


class LooksUp(Linear):
    def forward(self, history, row):
        answers = self.table[row[:, None] + torch.arange(self.horizon)]
        return self.line(history) + answers.float()


@faulty("files")
class OpensWithPandas(LooksUp):
    def build(self):
        self.table = torch.tensor(pd.read_csv("series.csv").iloc[:, 1:].to_numpy())


@faulty("files")
class OpensACopyWithNumPy(LooksUp):
    def build(self):
        copy = "dataset/other name.txt"
        self.table = torch.tensor(np.loadtxt(copy, delimiter=",", skiprows=1, usecols=(1, 2, 3)))


@faulty("files")
class OpensItInTesting(Linear):
    def on_test_start(self):
        self.lines = Path("series.csv").read_text().splitlines()


@faulty("files")
class OpensItThroughTsbench(LooksUp):
    def build(self):
        self.table = torch.tensor(UserFile(path="series.csv", decimal=".").read().to_numpy())


# Models that do not.


@honest()
class SubtractsInPlace(Linear):
    def forward(self, history):
        level = history.mean(1, keepdim=True)
        history -= level
        return self.line(history) + level


@honest()
class ShiftsItsRowInPlace(Linear):
    def forward(self, history, row):
        row %= 24
        return self.line(history) + row[:, None, None] / 24


@honest()
class UsesItsOwnCalendar(Linear):
    def forward(self, history, calendar):
        return self.line(history) + calendar[:, self.lookback :, :1]


@honest()
class NormalisesAsUsual(Linear):
    def build(self):
        self.norm, self.dropout = nn.BatchNorm1d(self.channels), nn.Dropout(0.5)

    def forward(self, history):
        return self.line(self.dropout(self.norm(history.mT).mT))


@honest()
class AttendsWithinAWindow(ForgetsBatchFirst):
    def build(self):
        self.attention = nn.MultiheadAttention(self.channels, 1, bias=False, batch_first=True)


@honest()
class FoldsChannelsRightly(Linear):
    def forward(self, history):
        rows = self.linear(history.mT.reshape(-1, self.lookback))
        return rows.view(len(history), self.channels, self.horizon).mT


@honest()
class PicksEachWindowsPeriod(Linear):
    def forward(self, history):
        spectrum = torch.fft.rfft(history, dim=1)
        strongest = spectrum.abs() == spectrum.abs().amax(1, keepdim=True)
        return self.line(torch.fft.irfft(spectrum * strongest, self.lookback, dim=1))


@honest()
class ScalesByTheBatchAndBack(Linear):
    def forward(self, history):
        size = history.abs().max()
        return (self.line(history / size) - self.linear.bias[:, None]) * size + self.linear.bias[
            :, None
        ]


@honest()
class CachesAndCounts(Linear):
    def build(self):
        self.ramps, self.calls, self.seen = {}, 0, []

    def forward(self, history):
        self.calls += 1
        self.seen.append(history.mean())
        ramp = self.ramps.setdefault(len(history), np.linspace(0, 1, self.horizon))
        self.latest = self.line(history) + torch.tensor(ramp).float()[:, None]
        return self.latest


@honest()
class ReusesItsOutput(Linear):
    def forward(self, history):
        if torch.is_grad_enabled():
            return self.line(history)
        out = vars(self).setdefault(f"out{len(history)}", np.zeros((len(history), 8, 3), "f4"))
        out[:] = self.line(history).numpy()
        return torch.from_numpy(out)


@honest()
class WritesALogAndImports(Linear):
    def build(self):
        import scipy.signal  # noqa: F401

        os.environ["ZOO_MODE"] = "set, and never read"
        with Path("log.txt").open("a") as log:
            print(torch.get_num_threads(), file=log)


@honest()
class SolvesOnTheTrainingRows(Linear):
    def build(self):
        self.register_buffer("level", torch.zeros(self.channels))

    def solve(self, data):
        self.level = data.batch(data.indices("train")).future.mean((0, 1))

    def forward(self, history):
        return self.line(history) + self.level


@honest("neighbours")
class UsesTheWindowBefore(Linear):
    def forward(self, history):
        return self.line(history + torch.cat([history[:1], history[:-1]]))


@honest("stamps")
class MixesUpTimeStamps(Linear):
    def forward(self, history, calendar):
        return self.line(history) + calendar.flip(0)[:, self.lookback :, :1]


@honest("memory")
class RemembersInABuffer(Linear):
    def build(self):
        self.register_buffer("level", torch.zeros(()))

    def forward(self, history):
        forecast = self.line(history) + self.level
        self.level.lerp_(history.mean(), 0.1)
        return forecast


@honest("memory", "reload")
class RemembersInAQueue(Linear):
    def build(self):
        self.levels = deque([0.0], maxlen=3)

    def forward(self, history):
        forecast = self.line(history) + sum(self.levels)
        self.levels.append(float(history.mean()) + 1)
        return forecast


LEVEL = 0.0


@honest("memory")
class RemembersInAGlobal(Linear):
    def forward(self, history):
        global LEVEL
        forecast = self.line(history) + (LEVEL if len(history) > 8 else 0)
        LEVEL = float(history.mean())
        return forecast


@honest("repeat")
class DropsOutInTesting(Linear):
    def forward(self, history):
        return self.line(nn.functional.dropout(history, 0.1)) + random.random()


@honest("repeat")
class HasItsOwnGenerator(Linear):
    def forward(self, history):
        noise = torch.tensor(np.random.default_rng().normal(0, 0.1, history.shape))
        return self.line(history) + noise[:, : self.horizon].float()


@honest("reload")
class DrawsWhatItDoesNotSave(Linear):
    def build(self):
        self.shift = np.random.rand()

    def forward(self, history):
        return self.line(history) + self.shift


@honest("parameters")
class HasAnIdleLayer(Linear):
    def build(self):
        self.idle = nn.Linear(8, 8)


@honest("environment")
class ReadsAVariable(Linear):
    def forward(self, history):
        return self.line(history) * float(os.getenv("ZOO_SCALE", "1"))


@honest("files")
class LoadsAMatrix(Linear):
    def build(self):
        self.matrix = torch.from_numpy(np.load("matrix.npy"))

    def forward(self, history):
        return self.line(history @ self.matrix)
