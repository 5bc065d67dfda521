"""What a forecast depends on besides its own window, found by changing one thing at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from tsbench.data import Batch, WindowDataModule
from tsbench.training.forecaster import Forecaster
from tsbench.training.losses import split_output
from tsbench.training.probes import seeded
from tsbench.training.scorer import Scorer
from tsbench.training.snapshot import Snapshot

# The waves are strong and differ, so that even a model that only picks a period must notice one.
_AMPLITUDE, _PERIODS = 10, (5.3, 11.7, 3.1, 47.9)
BEYOND_NOISE = 3  # times the move of a forecast that is merely repeated
_NOT_FINITE = 1e9  # stands for a move to NaN or infinity, which a record cannot hold


class ProbingScorer(Scorer):
    """Tests a model, and on the way probes it with the first and the middle batch.

    The probes so meet the model as the test does: in its mode, on its device, and with what it
    remembers of earlier batches.
    """

    def __init__(self, model: Forecaster, data: WindowDataModule) -> None:
        super().__init__(model, data.metrics)
        self.data = data
        self.moves: dict[str, float] = {}

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        if batch_idx in (0, self.trainer.num_test_batches[0] // 2):
            for cause, move in dependence(self.model, batch, self.data).items():
                self.moves[cause] = max(move, self.moves.get(cause, 0.0))
        super().test_step(batch, batch_idx)


def dependence(model: Forecaster, batch: Batch, data: WindowDataModule) -> dict[str, float]:
    """Return the largest move of a forecast for each cause, and leave the model as it was.

    - `later_values`: the rows after a window's look-back change, wherever the model can see them.
    - `other_values`: the other windows change, but only in rows before this one's forecast.
    - `time_stamps`: the other windows keep their values and get other time stamps.
    - `earlier_batches`: another batch is forecast first.
    - `randomness`: the random numbers change.
    """
    probe, last = _Probe(model, batch.without_future(), data), len(batch.row) - 1
    places = dict.fromkeys([0, min(1, last), last // 2, max(0, last - 1)])
    ends = dict.fromkeys([0, last])
    try:
        return {
            "later_values": max(map(probe.later_values, places, _PERIODS)),
            "other_values": max(map(probe.other_values, ends)),
            "time_stamps": max(map(probe.time_stamps, ends)) if model.extra_inputs else 0.0,
            "earlier_batches": probe.earlier_batches(),
            "randomness": probe.randomness(),
        }
    finally:
        probe.snapshot.restore()


class _Probe:
    """Experiments on one batch. Each starts from the same state and the same random numbers."""

    def __init__(self, model: Forecaster, batch: Batch, data: WindowDataModule) -> None:
        self.model, self.batch, self.data, self.snapshot = model, batch, data, Snapshot(model)
        steps = torch.arange(-batch.history.shape[1], 0, device=batch.row.device)
        self.rows = (
            batch.row[:, None] + steps
        )  # (windows, lookback): each value's row in the series
        self.places = torch.arange(len(batch.row), device=batch.row.device)
        self.usual = self._forecast(batch)
        # A generator or a memory that we cannot reset must not pass for anything worse.
        self.noise = _largest(self._forecast(batch) - self.usual)

    def later_values(self, place: int, period: float) -> float:
        # The change goes by row, so windows still overlap as they do in the test.
        start = self.batch.row[place]
        changed = self._with_wave(self.rows >= start, period)
        with self._series_changed(lambda rows: _wave(rows, period) * (rows >= start)):
            return self._move(self._forecast(changed), self.batch.row <= start)

    def other_values(self, place: int) -> float:
        others = self.places != place
        changed = self._with_wave(others[:, None] & (self.rows < self.batch.row[place]))
        return self._move(self._forecast(changed), ~others)

    def time_stamps(self, place: int) -> float:
        others, row = self.places != place, self.batch.row
        earlier = (row * 5 // 7).clamp(min=self.model.lookback)
        return self._move(
            self._forecast(self.batch._replace(row=earlier.where(others, row))), ~others
        )

    def earlier_batches(self) -> float:
        before = self._with_wave(torch.ones_like(self.rows, dtype=torch.bool))
        return self._move(self._forecast(before, self.batch), self.places >= 0)

    def randomness(self) -> float:
        return _largest(self._forecast(self.batch, seed=1) - self._forecast(self.batch))

    def _forecast(self, *batches: Batch, seed: int = 0) -> Tensor:
        """Forecast the batches in turn, on copies, and return the last forecast."""
        self.snapshot.restore()
        for batch in batches:
            own = batch._replace(history=batch.history.clone(), row=batch.row.clone())
            with seeded(seed):
                output = self.model(own.history, **self.model.inputs(own))
        forecast: Tensor = split_output(output)[0]
        return forecast[..., -self.batch.future.shape[-1] :].to(torch.float32, copy=True)

    def _move(self, forecast: Tensor, windows: Tensor) -> float:
        move = _largest((forecast - self.usual)[windows])
        return move if move > BEYOND_NOISE * self.noise else 0.0

    def _with_wave(self, where: Tensor, period: float = _PERIODS[0]) -> Batch:
        wave = (_wave(self.rows, period) * where).to(self.batch.history)
        return self.batch._replace(history=self.batch.history + wave[..., None])

    @contextmanager
    def _series_changed(self, change: Callable[[Tensor], Tensor]) -> Iterator[None]:
        """Change the series for a while, since a model can reach it through its data module."""
        series = self.data.series
        rows = torch.arange(series.shape[1], device=series.device)
        self.data.series = series + change(rows).to(series)
        try:
            yield
        finally:
            self.data.series = series


def _wave(rows: Tensor, period: float) -> Tensor:
    """Return a wave above zero, so that it changes every row and the mean too."""
    return _AMPLITUDE * (1.1 + torch.sin(rows * 2 * torch.pi / period))


def _largest(moves: Tensor) -> float:
    return float(moves.abs().nan_to_num(_NOT_FINITE, _NOT_FINITE).max())
