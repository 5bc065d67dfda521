"""`tsbench.fit` and `tsbench.load`."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from lightning.pytorch.utilities.seed import isolate_rng

from tsbench.data.intake.cells import cells_of_frame
from tsbench.errors import TsbenchError
from tsbench.runs import fit as runs_fit
from tsbench.runs.checkpoint import read_checkpoint
from tsbench.runs.folder import RunFolder
from tsbench.runs.process import quiet_libraries
from tsbench.runs.resolution import resolve_with_recipe
from tsbench.runs.schema import class_path
from tsbench.serving.trained import Source, TrainedModel
from tsbench.training import Forecaster


def fit(
    data: Source,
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
    name = _named(model)
    with tempfile.TemporaryDirectory() as scratch, quiet_libraries(), isolate_rng():
        path, folder = Path(scratch, "DataFrame.parquet"), Path(runs or scratch)
        if isinstance(data, pd.DataFrame):
            cells_of_frame(data, []).frame.reset_index(drop=True).to_parquet(path)
        else:
            path = Path(data)
        flags = {"model": name, "data": "file", "data.path": str(path), "data.horizon": horizon}
        flags |= {f"data.{key}": value for key, value in reading.items()} | dict(settings or {})
        try:
            config = resolve_with_recipe([], flags)
            runs_fit.fit(config, folder)
        except TsbenchError as error:
            own_words = str(error).replace(str(Path(scratch, "DataFrame.parquet")), "The DataFrame")
            raise TsbenchError(own_words) from None
        return load(RunFolder(folder / config.name).best, name)


def load(path: str | Path, model: str | type[Forecaster] | None = None) -> TrainedModel:
    """Open a checkpoint. None of its content is run, so a class of your own must be named."""
    with isolate_rng():
        return TrainedModel(read_checkpoint(Path(path)), model and _named(model))


def _named(model: str | type[Forecaster]) -> str:
    return model if isinstance(model, str) else class_path(model)
