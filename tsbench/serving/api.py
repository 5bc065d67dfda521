"""The Python API: `tsbench.fit`, `tsbench.load` and the model that they return."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.config.code import one_version
from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.short_forms import SHORT_FORMS
from tsbench.console import notice
from tsbench.data import UserFile
from tsbench.data.catalogue import SERIES
from tsbench.data.intake.cells import cells_of_frame
from tsbench.errors import TsbenchError
from tsbench.files import refuse_to_replace
from tsbench.runs import fit as runs_fit
from tsbench.runs.checkpoint import is_auto, read_checkpoint, write_checkpoint
from tsbench.runs.folder import RunIndex
from tsbench.runs.process import quiet_libraries
from tsbench.serving.auto import making
from tsbench.serving.auto.model import AutoModel
from tsbench.serving.export import export_onnx
from tsbench.serving.predictor import Predictor
from tsbench.serving.reading import FrameOrPath
from tsbench.training import Forecaster
from tsbench.training.probes import generators_kept


class TrainedModel:
    """What `fit` and `load` return.

    Attributes:
        name: The model's name.
        columns: The channels that it reads, in its order.
        targets: Those that it forecasts.
        lookback: The steps that it reads.
        horizon: The steps that it forecasts.
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        self.name, self.columns, self.targets = predictor.name, predictor.columns, predictor.targets
        self.lookback, self.horizon = predictor.lookback, predictor.horizon

    def __repr__(self) -> str:
        sizes = f"{len(self.columns)} channels, look-back {self.lookback}, horizon {self.horizon}"
        return f"<TrainedModel {self.name}: {sizes}>"

    def forecast(
        self, data: FrameOrPath, interval: int | None = None, **reading: Any
    ) -> pd.DataFrame:
        """The steps after the end of `data`, in its layout, names and units.

        Args:
            data: A DataFrame, or the path of a file.
            interval: Add bounds that are meant to hold this per cent of the values.
            reading: How to read the data, as the `--data.*` flags do: `fill="previous"`.
        """
        forecast = self._predictor.forecast(data, interval, reading)
        name = "the DataFrame" if isinstance(data, pd.DataFrame) else data
        notice(f"Read {name}: {'; '.join(forecast.panel.notes)}.")
        return forecast.frame()

    def coverage(self, interval: int) -> float:
        """The share of the test values that intervals of this per cent really held."""
        return self._predictor.coverage(interval)

    def errors(self) -> pd.DataFrame:
        """Each target's MAE and RMSE on the test rows, in its own units."""
        return self._predictor.errors()

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a checkpoint, for `tsbench.load` and the command line."""
        refuse_to_replace(Path(path), overwrite, "overwrite=True")
        write_checkpoint(Path(path), self._predictor.checkpoint)

    def export(self, path: str | Path, *, overwrite: bool = False) -> float:
        """Write ONNX with the scaling inside. Return how far ONNX Runtime was from PyTorch."""
        refuse_to_replace(Path(path), overwrite, "overwrite=True")
        return export_onnx(self._predictor, Path(path))


class AutoTrainedModel(TrainedModel):
    """What `fit(model="auto")` returns. It forecasts any series of the kind that it learnt."""

    def __init__(self, model: AutoModel) -> None:
        self._model = model
        self.name, self.columns, self.targets = "auto", model.names, model.names
        networks = filter(None, model.choice.methods.values())
        self.lookback = max((network.lookback for network in networks), default=1)
        self.horizon = model.horizon

    def __repr__(self) -> str:
        methods = "; ".join(self._model.choice.methods)
        return (
            f"<TrainedModel auto ({methods}): {len(self.columns)} series, horizon {self.horizon}>"
        )

    def forecast(
        self, data: FrameOrPath, interval: int | None = None, **reading: Any
    ) -> pd.DataFrame:
        making.announce(data, panel := self._model.read(data, reading))
        for line in self._model.short_series_note(panel):
            notice(line)
        with one_version():
            return self._model.forecast(panel, interval).frame()

    def coverage(self, interval: int) -> float:
        raise TsbenchError(
            "This model was trained on all rows, so none is left to measure that on."
        )

    def errors(self) -> pd.DataFrame:
        """The MASE in the backtests of each method that was tried, and of their combination."""
        return pd.Series(self._model.choice.errors, dtype=float).sort_values().to_frame("mase")

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        refuse_to_replace(Path(path), overwrite, "overwrite=True")
        write_checkpoint(Path(path), self._model.checkpoint())

    def export(self, path: str | Path, *, overwrite: bool = False) -> float:
        raise TsbenchError("A combination of methods cannot be exported. Fit one model instead.")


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
            return AutoTrainedModel(making.make(_as_file(data), horizon, given, runs=kept)[0])
        copy, folder = Path(scratch, "DataFrame.parquet"), Path(runs or scratch)
        if isinstance(data, pd.DataFrame):
            cells_of_frame(data, []).frame.reset_index(drop=True).to_parquet(copy)
            data = copy
        source = {"data": data} if _is_dataset(data) else {"data": "file", "data.path": str(data)}
        flags = {"model": model, **source, "data.horizon": horizon} | given
        try:
            config = resolve_with_recipe([], flags)
            if isinstance(file := config.make_data(), UserFile):
                name = "the DataFrame" if data is copy else data
                notice(f"Read {name}: {'; '.join(file.table().notes)}.")
            runs_fit.fit(config, folder)
        except TsbenchError as error:
            raise TsbenchError(str(error).replace(str(copy), "The DataFrame")) from None
        return load(RunIndex(folder).folder(config).best, model)


def load(path: str | Path, model: str | type[Forecaster] | None = None) -> TrainedModel:
    """Open a checkpoint. None of its content is run, so a class of your own must be named."""
    with generators_kept(), one_version():
        if is_auto(checkpoint := read_checkpoint(Path(path), may_be_auto=True)):
            return AutoTrainedModel(AutoModel.from_checkpoint(checkpoint, [model] if model else []))
        return TrainedModel(Predictor(Path(path), model))


def _is_dataset(data: FrameOrPath) -> bool:
    return isinstance(data, str) and data.lower() in SERIES and not Path(data).is_file()


def _as_file(data: FrameOrPath) -> FrameOrPath:
    """A benchmark dataset as a DataFrame, and any other data as it is."""
    return SERIES[str(data).lower()]().read() if _is_dataset(data) else data
