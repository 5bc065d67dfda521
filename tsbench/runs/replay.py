"""A finished run's best weights, asked again for forecasts and attention maps."""

import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import torch
from numpy.lib import format as npy
from torch import Tensor

from tsbench.config.config import Config
from tsbench.console import notice
from tsbench.data import Batch, SeriesDataModule, WindowDataModule
from tsbench.data.windows import evenly_spaced
from tsbench.errors import TsbenchError
from tsbench.files import atomic
from tsbench.layers.attention import DotProductAttention, recording_attention
from tsbench.runs.checkpoint import load_model, read_checkpoint
from tsbench.runs.folder import RunFolder, RunIndex
from tsbench.runs.placement import on_device_of
from tsbench.runs.trainers import make_trainer
from tsbench.training import Forecaster, probes

Small = TypeVar("Small")


@dataclass(frozen=True)
class Replay:
    """A trained model and the data that it was tested on."""

    config: Config
    model: Forecaster
    data: WindowDataModule

    def batch(self, rows: Any) -> Batch:
        """Return the windows whose forecasts begin at those rows."""
        return self.data.batch(torch.as_tensor(rows, device=self.data.series.device))

    def forecast(self, batch: Batch) -> Tensor:
        """Return the forecast, which repeats even if the model draws random numbers."""
        if self.model.task == "pretrain":
            raise TsbenchError(f"{self.config.name} is a pre-training, so it has no forecasts.")
        return probes.seeded_forecast(self.model, batch, self.config.seed)

    def attention(self, row: int, shrink: Callable[[Tensor], Small]) -> list[Small]:
        """Return what `shrink` makes of each attention map of the window at that row."""
        model, batch = self.model, self.batch([row])
        history = batch.history.to(model.device, cast(torch.dtype, model.dtype))
        batch = batch._replace(history=history, future=batch.future.to(history))

        def reconstruct() -> dict[str, list[Tensor]]:
            with torch.no_grad(), recording_attention(model) as maps:
                model.predict_and_target(batch)
            return maps

        inputs = {name: x.to(model.device) for name, x in model.inputs(batch).items()}
        forecast = partial(model.attention_maps, history.clone(), **inputs)
        with probes.seeded(self.config.seed):
            return small_maps(model, reconstruct if model.task == "pretrain" else forecast, shrink)

    def save_forecasts(self, path: Path) -> None:
        """Write every scored window's forecast and truth, a batch at a time, as an .npz file."""
        data = self.data
        rows = evenly_spaced(data.indices("test"), data.eval_windows)
        size, shape = data.scoring_batch_size(), (len(rows), *self.batch(rows[:1]).future.shape[1:])
        small: dict[str, Any] = {"index": rows.numpy(), "columns": data.columns[-shape[-1] :]}
        if isinstance(data, SeriesDataModule) and data.protocol == "standard":
            small |= {name: getattr(data, name)[-shape[-1] :] for name in ("mean", "deviation")}
        with atomic(path) as scratch:
            np.savez(scratch, **small)
            with zipfile.ZipFile(scratch, "a") as archive:
                for name, part_of in (("forecast", self.forecast), ("truth", _truth)):
                    parts = (part_of(self.batch(some)) for some in torch.split(rows, size))
                    _add_array(archive, name, shape, parts)


def small_maps(
    model: Forecaster,
    record: Callable[[], dict[str, list[Tensor]]],
    shrink: Callable[[Tensor], Small],
) -> list[Small]:
    """Shrink each map as soon as it is recorded, since over many channels one takes a gigabyte."""

    def shrink_latest(module: Any, *_: Any) -> None:
        module.recorded[-1] = shrink(module.recorded[-1])

    # A model that gathers its maps in its own way may need them whole.
    is_usual = type(model).attention_maps is Forecaster.attention_maps
    with ExitStack() as hooks:
        for module in model.modules():
            if is_usual and isinstance(module, DotProductAttention):
                hooks.enter_context(module.register_forward_hook(shrink_latest))
        maps: list[Any] = [weights for uses in record().values() for weights in uses]
    return [shrink(weights) if isinstance(weights, Tensor) else weights for weights in maps]


@contextmanager
def replaying(config: Config, checkpoint: Path) -> Iterator[Replay]:
    """Yield the run's model with those weights, on the run's device and in its precision."""
    stored, data = read_checkpoint(checkpoint), config.make_test_data()
    data.setup()
    precision = make_trainer(config).precision_plugin
    with on_device_of(config) as device:
        model = load_model(stored, config, data.channels)
        precision.convert_module(model)
        with precision.forward_context():
            yield Replay(config, model.to(device), data)


def save_forecasts(config: Config, folder: RunFolder) -> None:
    """Add all the test forecasts to a finished run's folder, unless they are there."""
    if not folder.forecasts.exists():
        with replaying(config, folder.best) as replay:
            replay.save_forecasts(folder.forecasts)
    notice(f"The test forecasts are in {folder.forecasts}")


def save_forecasts_of(configs: Iterable[Config], runs: Path) -> None:
    """Do so for each of those runs that is finished in `runs`, and has its weights."""
    index = RunIndex(runs)
    folders = {index.folder(config): config for config in configs}
    own = {f: config for f, config in folders.items() if f.best.exists() and f.result.exists()}
    for folder, config in own.items():
        save_forecasts(config, folder)
    if not own or len(own) < len(folders):
        notice(
            f"Forecasts are saved only for runs that were made in {runs}, and kept their weights."
        )


def _truth(batch: Batch) -> Tensor:
    """Return the true future, with NaN where the data has a gap."""
    if batch.observed is None:
        return batch.future
    return batch.future.masked_fill(~batch.observed, torch.nan)


def _add_array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], parts: Iterable[Tensor]
) -> None:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
        npy.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for part in parts:
            file.write(part.float().cpu().numpy().tobytes())
