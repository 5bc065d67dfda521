"""The Python API: `tsbench.fit`, `tsbench.load` and the model that they return."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.config.code import one_version
from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.short_forms import SHORT_FORMS
from tsbench.data import UserFile
from tsbench.data.catalogue import SERIES
from tsbench.data.intake.cells import cells_of_frame
from tsbench.errors import TsbenchError
from tsbench.files import refuse_to_replace
from tsbench.runs import fit as runs_fit
from tsbench.runs.calibration import level_index
from tsbench.runs.checkpoint import is_auto, read_checkpoint, write_checkpoint
from tsbench.runs.folder import RunIndex
from tsbench.runs.process import quiet_libraries
from tsbench.serving.auto.build import build_model
from tsbench.serving.auto.model import AutoModel
from tsbench.serving.export import export_onnx
from tsbench.serving.forecast import Forecast
from tsbench.serving.inputs import FrameOrPath, announce
from tsbench.serving.predictor import Predictor
from tsbench.training import Forecaster
from tsbench.training.probes import generators_kept


class TrainedModel:
    """A model from `fit` or `load`: a single one, or the combination that `auto` chooses.

    Attributes:
        name: The model's name.
        columns: The channels that it reads, in its order.
        targets: Those that it forecasts.
        lookback: The steps that it reads.
        horizon: The steps that it forecasts.
    """

    def __init__(self, model: AutoModel | Predictor) -> None:
        self._model = model
        self.name, self.columns, self.targets = model.name, model.columns, model.targets
        self.lookback, self.horizon = model.lookback, model.horizon

    def __repr__(self) -> str:
        sizes = f"{len(self.columns)} series, look-back {self.lookback}, horizon {self.horizon}"
        return f"<TrainedModel {self.name}: {sizes}>"

    def forecast(
        self, data: FrameOrPath, interval: int | None = None, **reading: Any
    ) -> pd.DataFrame:
        """Return the steps after the end of `data`, in its layout, names and units.

        Args:
            data: A DataFrame, or the path of a file.
            interval: Add bounds that are meant to hold this per cent of the values.
            reading: How to read the data, as the `--data.*` flags do: `fill="previous"`.
        """
        with one_version():
            return forecast_with(self._model, data, interval, reading).frame()

    def coverage(self, interval: int) -> float:
        """Return the share of the test values that intervals of this per cent really held."""
        if isinstance(self._model, AutoModel):
            raise TsbenchError(
                "This model was trained on all rows, so none is left to measure that on."
            )
        return self._model.coverage(interval)

    def errors(self) -> pd.DataFrame:
        """Return each target's test MAE and RMSE; for `auto`, each method's backtest MASE."""
        return self._model.errors()

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a checkpoint, for `tsbench.load` and the command line."""
        refuse_to_replace(Path(path), overwrite, "overwrite=True")
        model = self._model
        stored = model.checkpoint() if isinstance(model, AutoModel) else model.checkpoint
        write_checkpoint(Path(path), stored)

    def export(self, path: str | Path, *, overwrite: bool = False) -> float:
        """Write ONNX with the scaling inside. Return how far ONNX Runtime was from PyTorch."""
        if isinstance(self._model, AutoModel):
            raise TsbenchError(
                "A combination of methods cannot be exported. Fit one model instead."
            )
        refuse_to_replace(Path(path), overwrite, "overwrite=True")
        return export_onnx(self._model, Path(path))


def fit(
    data: FrameOrPath,
    horizon: int,
    model: str | type[Forecaster] = "ridge",
    *,
    settings: Mapping[str, Any] | None = None,
    runs: str | Path | None = None,
    **reading: Any,
) -> TrainedModel:
    """Train a model as `tsbench fit` does: on the first 70% of the steps, chosen on the next 10%.

    With `model="auto"` it does as `tsbench forecast FILE` does instead: it compares methods on
    backtests, and trains the best on all the steps.

    Args:
        data: A DataFrame, wide or long, the path of a file, or the name of a benchmark dataset.
        horizon: The steps to forecast.
        model: `auto`, a name, a model's file or class path, or its class.
        settings: Any flags of `tsbench fit`, as in `{"trainer.max_epochs": 3}`.
        runs: A folder that keeps the run, so that a repeated call continues or skips it.
        reading: The `--data.*` settings by their short names: `lookback=96`, `fill="previous"`.
    """
    given = {SHORT_FORMS.get(key, f"data.{key}"): value for key, value in reading.items()}
    given |= {SHORT_FORMS.get(key, key): value for key, value in (settings or {}).items()}
    with (
        tempfile.TemporaryDirectory() as scratch,
        quiet_libraries(),
        generators_kept(),
        one_version(),
    ):
        if model == "auto":
            kept = Path(runs) if runs else None
            return TrainedModel(build_model(_as_file(data), horizon, given, runs=kept)[0])
        copy, folder = Path(scratch, "DataFrame.parquet"), Path(runs or scratch)
        if isinstance(data, pd.DataFrame):
            cells_of_frame(data, []).frame.reset_index(drop=True).to_parquet(copy)
            data = copy
        source = {"data": data} if _is_dataset(data) else {"data": "file", "data.path": str(data)}
        flags = {"model": model, **source, "data.horizon": horizon} | given
        try:
            config = resolve_with_recipe([], flags)
            if isinstance(file := config.make_data(), UserFile):
                announce("the DataFrame" if data is copy else data, file.table())
            runs_fit.fit(config, folder)
        except TsbenchError as error:
            raise TsbenchError(str(error).replace(str(copy), "The DataFrame")) from None
        return load(RunIndex(folder).folder(config).best, model)


def load(path: str | Path, model: str | type[Forecaster] | None = None) -> TrainedModel:
    """Open a checkpoint. None of its content is run, so a class of your own must be named."""
    with generators_kept(), one_version():
        return TrainedModel(open_model(Path(path), [model] if model else []))


def open_model(path: Path, trusted: Sequence[str | type]) -> AutoModel | Predictor:
    """Open a checkpoint of either kind. A user's class is imported only if it is `trusted`."""
    if is_auto(checkpoint := read_checkpoint(path, may_be_auto=True)):
        return AutoModel.from_checkpoint(checkpoint, trusted)
    return Predictor(path, *trusted[-1:])


def forecast_with(
    model: AutoModel | Predictor,
    data: FrameOrPath,
    interval: int | None,
    reading: Mapping[str, Any],
) -> Forecast:
    """Read the data, say how it was read, and forecast what follows it."""
    if interval is not None:
        level_index(interval)  # refused before any reading
    announce(data, panel := model.read(data, reading))
    return model.predict(panel, interval)


def _is_dataset(data: FrameOrPath) -> bool:
    return isinstance(data, str) and data.lower() in SERIES and not Path(data).is_file()


def _as_file(data: FrameOrPath) -> FrameOrPath:
    """Return a benchmark dataset as a DataFrame, and any other data as it is."""
    return SERIES[str(data).lower()]().read() if _is_dataset(data) else data
