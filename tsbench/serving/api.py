"""The Python API: `tsbench.fit`, `tsbench.load` and the model that they return."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from lightning.pytorch.utilities.seed import isolate_rng

from tsbench.config.code import one_version
from tsbench.config.resolution import resolve_with_recipe
from tsbench.data.intake.cells import cells_of_frame
from tsbench.errors import TsbenchError
from tsbench.files import refuse_to_replace
from tsbench.runs import fit as runs_fit
from tsbench.runs.checkpoint import write_checkpoint
from tsbench.runs.folder import RunIndex
from tsbench.runs.process import quiet_libraries
from tsbench.serving.export import export_onnx
from tsbench.serving.predictor import Predictor
from tsbench.serving.reading import FrameOrPath
from tsbench.training import Forecaster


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
        return self._predictor.forecast(data, interval, reading).frame()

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

    Args:
        data: A DataFrame, wide or long, or the path of a file.
        horizon: The steps to forecast.
        model: A name, a class path, or a subclass of `Forecaster`.
        settings: Any flags of `tsbench fit`, as in `{"trainer.max_epochs": 3}`.
        runs: A folder that keeps the run, so that a repeated call continues or skips it.
        reading: The `--data.*` settings by their short names: `lookback=96`, `fill="previous"`.
    """
    with tempfile.TemporaryDirectory() as scratch, quiet_libraries(), isolate_rng(), one_version():
        copy, folder = Path(scratch, "DataFrame.parquet"), Path(runs or scratch)
        if isinstance(data, pd.DataFrame):
            cells_of_frame(data, []).frame.reset_index(drop=True).to_parquet(copy)
            data = copy
        flags: dict[str, Any] = {
            "model": model,
            "data": "file",
            "data.path": str(data),
            "data.horizon": horizon,
        }
        flags |= {f"data.{key}": value for key, value in reading.items()} | dict(settings or {})
        try:
            config = resolve_with_recipe([], flags)
            runs_fit.fit(config, folder)
        except TsbenchError as error:
            raise TsbenchError(str(error).replace(str(copy), "The DataFrame")) from None
        return load(RunIndex(folder).folder(config).best, model)


def load(path: str | Path, model: str | type[Forecaster] | None = None) -> TrainedModel:
    """Open a checkpoint. None of its content is run, so a class of your own must be named."""
    with isolate_rng(), one_version():
        return TrainedModel(Predictor(Path(path), model))
