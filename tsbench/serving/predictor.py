"""Forecasts from the checkpoint of one run, as `fit` and `compare` write it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from tsbench.data import SeriesDataModule
from tsbench.data.calendar import seconds_per_step
from tsbench.data.intake import Panel, Table
from tsbench.errors import TsbenchError
from tsbench.runs.calibration import Calibration, calibrate, level_index
from tsbench.runs.checkpoint import load_model, read_checkpoint, stored_config, warn_of_other_code
from tsbench.serving.forecast import Forecast
from tsbench.serving.inputs import FrameOrPath, read_as_trained
from tsbench.serving.model_input import forecast_after, next_rows
from tsbench.training import Forecaster


class InOwnUnits(nn.Module):
    """A model with its scaler around it, in float64 so that large values keep their last digits."""

    mean: Tensor
    deviation: Tensor
    constant: Tensor

    def __init__(self, model: Forecaster, about: Mapping[str, Any], targets: int) -> None:
        super().__init__()
        self.model, self.targets = model, targets
        for name in ("mean", "deviation"):
            self.register_buffer(name, torch.tensor(about[name], dtype=torch.float64))
        self.register_buffer("constant", torch.tensor(about["constant"]))

    def forward(self, history: Tensor, row: int = 0, times: pd.Index | None = None) -> Tensor:
        rows = torch.full(history.shape[:1], row)
        forecast = forecast_after(self.model, history, self.mean, self.deviation, rows, times)
        # A channel that has never moved stays where it is, whatever bias the model has learnt.
        still = self.constant & (history.amax(1, keepdim=True) == history.amin(1, keepdim=True))
        held: Tensor = torch.where(still, history[:, -1:], forecast)
        return held[..., -self.targets :]


class Predictor:
    """A checkpoint's model, scaler and calibration.

    Args:
        path: The checkpoint.
        model: A model that is not ours, or its class path, which allows its import.
    """

    def __init__(self, path: Path, model: str | type | None = None) -> None:
        checkpoint = read_checkpoint(path)
        self.checkpoint, self._about = checkpoint, checkpoint["tsbench"]
        self._flags = {"model": model} if model else {}
        # The data's class is not needed, and so is never imported.
        config = stored_config(checkpoint, self._flags | {"data": "demo"})
        if config.model_args.get("task") == "pretrain" or "mean" not in self._about:
            raise TsbenchError("This checkpoint is a pre-training. Fine-tune it to forecast.")
        if config.data_args["protocol"] != "standard":
            raise TsbenchError("A model of the whole_window protocol needs the future to scale by.")
        warn_of_other_code(checkpoint, config)
        self.name, self.columns = config.model_name, [str(c) for c in self._about["columns"]]
        self.targets = (
            self.columns[-1:] if config.data_args["mode"] == "many_to_one" else self.columns
        )
        self.lookback, self.horizon = int(config.data_args["lookback"]), config.horizon
        forecaster = load_model(checkpoint, config, len(self.columns))
        self.network = InOwnUnits(forecaster, self._about, len(self.targets)).eval()

    def coverage(self, interval: int) -> float:
        """Return the share of the test values that intervals of this per cent held."""
        return float(self.calibration.coverage[level_index(interval)])

    def intervals_note(self, interval: int) -> str:
        """Say where the intervals come from, and how well they held."""
        return (
            f"The {interval}% intervals come from the validation errors. "
            f"They held {self.coverage(interval):.1%} of the test values."
        )

    def errors(self) -> pd.DataFrame:
        """Return each target's MAE and RMSE on the test rows, in its own units."""
        return pd.DataFrame(
            {"mae": self.calibration.mae, "rmse": self.calibration.rmse}, self.targets
        )

    def read(self, data: FrameOrPath, reading: Mapping[str, Any]) -> Table:
        """Read the model's channels. `reading` has the `--data.*` settings by their short names."""
        try:
            return self._read(data, reading, finds_rare_forms=True)
        except TsbenchError as error:
            try:  # as the checkpoints of earlier releases need it
                return self._read(data, reading, finds_rare_forms=False)
            except TsbenchError:
                raise error from None

    def predict(self, table: Panel, interval: int | None = None) -> Forecast:
        """Forecast what follows a table from `read`."""
        assert isinstance(table, Table)
        history = table.frame.ffill().iloc[-self.lookback :]
        times = history.index.append(table.spacing.after(history.index[-1], self.horizon))
        row = 0
        if "row" in self.network.model.extra_inputs:  # counted from the training's first time
            start = self._about["start"]
            anchor = start if self._about["seconds_per_step"] else int(start), 1
            row = int(next_rows(table, anchor)[0])
        steps = self.network(torch.tensor(history.to_numpy())[None], row, times)[0].numpy()
        if not np.isfinite(steps).all():
            raise TsbenchError("The forecast is not finite. Look for extreme values at the end.")
        first = -len(self.targets)
        about = table.about.iloc[first:].reset_index(drop=True)
        targets = replace(table, values=table.values[first:], about=about, time_header=None)
        deviation = self.network.deviation[first:].numpy()
        # A channel that was constant has the deviation 1, however small its values.
        largest = np.abs(steps).max(axis=0)
        sizes = np.where(largest > 0, np.minimum(deviation, largest), deviation)
        if interval is None:
            return Forecast(targets, steps.T, sizes)
        quantile = self.calibration.quantiles[level_index(interval)]
        margin = (self.calibration.scale * quantile).numpy() * deviation
        bounds = (steps - margin).T, (steps + margin).T
        return Forecast(targets, steps.T, sizes, bounds, interval, self.coverage(interval))

    def _read(self, data: FrameOrPath, reading: Mapping[str, Any], finds_rare_forms: bool) -> Table:
        table = read_as_trained(data, self._about, reading, finds_rare_forms)
        if len(table.frame) < self.lookback:
            raise TsbenchError(
                f"The data has {len(table.frame):,} steps, but the model needs {self.lookback:,}."
            )
        ours, theirs = self._about["seconds_per_step"], seconds_per_step(table.frame.index)
        if ours and theirs and not 0.8 < theirs / ours < 1.25:
            raise TsbenchError(
                f"The data's steps ({table.spacing.words}) are not those that the model learnt, "
                f"of about {pd.Timedelta(seconds=ours)}. Resample the data, or train on it."
            )
        is_dated = isinstance(table.times, pd.DatetimeIndex)
        if self.network.model.extra_inputs and bool(ours) != is_dated:
            had = "with" if ours else "without"
            raise TsbenchError(
                f"{self.name} was trained {had} time stamps, and needs the same here."
            )
        return table

    @cached_property
    def calibration(self) -> Calibration:
        """The stored calibration. A run on a benchmark dataset has none, so it is made now."""
        if "calibration" in self._about:
            return Calibration(**self._about["calibration"])
        data = stored_config(self.checkpoint, self._flags).make_data()
        assert isinstance(data, SeriesDataModule)
        return calibrate(self.network.model, data)
