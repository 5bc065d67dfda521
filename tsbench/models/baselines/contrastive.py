"""What TS2Vec, TNC and TS-TCC share: a representation, and then a linear head on it."""

from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsbench.data import Batch
from tsbench.data.base import Split, WindowDataModule
from tsbench.training import Forecaster, Stage

# Those of TS2Vec's paper, after two smaller ones for short series.
_PENALTIES = (0.001, 0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_WINDOWS_PER_CHUNK = 256


class Contrastive(Forecaster):
    """Trains an `encoder` to tell views of the history apart, and then solves a linear `head`.

    A subclass adds those two, `contrastive_loss` and `represent`. Layers that only its loss needs
    go in `pretext`. The head is a ridge regression, whose penalty is chosen on validation.
    """

    head: nn.Linear

    def contrastive_loss(self, history: Tensor, calendar: Tensor) -> Tensor:
        """Return the loss that trains the encoder."""
        raise NotImplementedError

    def represent(self, history: Tensor, calendar: Tensor) -> Tensor:
        """Return each window's representation, as (batch, features)."""
        raise NotImplementedError

    def forward(self, history: Tensor, calendar: Tensor) -> Tensor:
        forecast: Tensor = self.head(self.represent(history, calendar))
        return torch.unflatten(forecast, -1, (self.horizon, -1))

    def stages(self) -> list[Stage]:
        return [Stage("contrast", trains=("encoder", "pretext"), pretraining=True, then_solve=True)]

    def training_loss(self, batch: Batch) -> Tensor:
        return self.contrastive_loss(batch.history, **self.inputs(batch))

    def predict_and_target(self, batch: Batch) -> tuple[Tensor, Tensor]:
        # The mean squared error of this pair, which validates an epoch, is the contrastive loss.
        root = self.training_loss(batch).sqrt().expand(len(batch.history), 1, 1)
        return root, torch.zeros_like(root)

    @torch.no_grad()
    def solve(self, data: WindowDataModule) -> None:
        self.eval().to(data.series.device)
        gram, cross = self._moments(data, "train")
        val_gram, val_cross = self._moments(data, "validation")
        penalised = torch.eye(len(gram), dtype=gram.dtype)
        penalised[-1, -1] = 0  # the intercept
        maps = (torch.linalg.solve(gram + penalty * penalised, cross) for penalty in _PENALTIES)
        # ‖XW − Y‖², less the ‖Y‖² that every candidate shares.
        best = min(maps, key=lambda w: float((w * (val_gram @ w - 2 * val_cross)).sum()))
        self.head.weight.copy_(best[:-1].T)
        self.head.bias.copy_(best[-1])

    def _moments(self, data: WindowDataModule, split: Split) -> tuple[Tensor, Tensor]:
        """Return XᵀX and XᵀY, where a row of X is a window's representation and then a 1."""
        outputs, features = self.head.weight.shape
        moments = torch.zeros(features + 1, features + 1 + outputs, dtype=torch.float64)
        for index in torch.split(data.indices(split), _WINDOWS_PER_CHUNK):
            batch = data.batch(index.to(self.device))
            batch = batch._replace(history=batch.history.to(cast(torch.dtype, self.dtype)))
            x = functional.pad(self.represent(batch.history, **self.inputs(batch)), (0, 1), value=1)
            # Channels that are no targets get a forecast of zero.
            y = functional.pad(batch.future, (self.channels - batch.future.shape[-1], 0)).flatten(1)
            x, y = x.cpu().double(), y.cpu().double()
            moments.addmm_(x.T, torch.cat([x, y], dim=1))
        return moments[:, : features + 1], moments[:, features + 1 :]


def pair_loss(first: Tensor, second: Tensor) -> Tensor:
    """Return the cross-entropy of finding each vector's twin by dot product, among all the others.

    Both views are (groups, vectors, features), and a vector is only sought within its group.
    """
    both, count = torch.cat([first, second], dim=1), first.shape[1]
    place = torch.arange(2 * count, device=both.device)
    scores = (both @ both.mT).masked_fill(place[:, None] == place, -torch.inf)
    return functional.cross_entropy(scores.flatten(0, 1), place.roll(count).repeat(len(both)))


def draw(low: int, high: int) -> int:
    """Return a random number from `low` to `high`, both included, without asking the device."""
    return int(torch.randint(low, high + 1, ()))


def crop(series: Tensor, starts: Tensor, length: int) -> Tensor:
    """Cut (batch, crops, length, features) from (batch, steps, features), at (batch, crops)."""
    window = torch.arange(len(series), device=series.device)[:, None, None]
    return series[window, starts[..., None] + torch.arange(length, device=series.device)]
