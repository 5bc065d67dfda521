"""Models that learn from all of a panel's series, through the same training as any run."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from tsbench.config.config import Config
from tsbench.config.resolution import resolve
from tsbench.config.schema import class_path, defaults, is_ours, name_of
from tsbench.config.settings import Settings, merge, nest, read_settings, recipe_path
from tsbench.data.panel import PanelWindows, level_and_scale, padded
from tsbench.errors import TsbenchError
from tsbench.models import MODELS
from tsbench.models.panel_mlp import PanelMLP
from tsbench.runs.checkpoint import load_model, read_checkpoint
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunIndex
from tsbench.serving.auto.history import History
from tsbench.serving.model_input import forecast_after
from tsbench.training import Forecaster

BATCH_SIZE = 256
_CHUNK = 1024
# One cycle of a fixed length, on the error that the backtests measure.
_TRAINING: Settings = {
    "model.loss": "mae",
    "model.optimizer": "adamw",
    "model.optimizer_args": {"weight_decay": 0.3},
    "model.learning_rate": 2e-3,
    "model.schedule": "one_cycle",
    "model.rise": 0.05,
    "trainer.max_epochs": 1,
    "trainer.enable_progress_bar": False,
}


@dataclass(frozen=True)
class Network:
    """A model with its look-back and settings, and once it is trained its weights.

    Attributes:
        period: The model's `period`, unless the settings give one. None leaves its default.
    """

    model: type[Forecaster]
    lookback: int
    settings: Settings
    steps: int = 0
    weights: dict[str, Any] | None = None
    period: int | None = None

    @property
    def name(self) -> str:
        """The model's name and look-back, as the table of backtests shows them."""
        return f"{name_of(self.model)}, look-back {self.lookback}"

    def config(self, horizon: int, season: int, path: Path | str = "-") -> Config:
        """Return the config that trains it on that file. A paper's model keeps its usual sizes."""
        recipe = recipe_path(name_of(self.model), "file") if is_ours(self.model) else None
        own = read_settings(recipe).get("model", {}) if recipe else {}
        shared = {*defaults(Forecaster, "model"), "class_path"}
        sizes = {"model": {key: value for key, value in own.items() if key not in shared}}
        if self.period:
            sizes["model"]["period"] = self.period
        data = {"class_path": PanelWindows, "path": str(path), "season": season}
        data |= {"lookback": self.lookback, "horizon": horizon, "batch_size": BATCH_SIZE}
        given = merge(nest({"model": self.model, "data": data}), nest(self.settings))
        given["data"]["windows"] = max(1, self.steps) * given["data"]["batch_size"]
        adapted = resolve(sizes, _TRAINING, given).lookback_flags()
        return resolve(sizes, _TRAINING, adapted, given)

    def trained(self, history: History) -> "Network":
        """Return the same network, with the weights that it learns from the history."""
        with tempfile.TemporaryDirectory(prefix="tsbench-panel-") as scratch:
            runs, file = Path(scratch), Path(scratch, "panel.npz")
            np.savez(file, table=history.values, next_rows=history.next_rows)
            config = self.config(history.horizon, history.season, file)
            try:
                fit(config, runs)
            except TsbenchError as error:
                raise TsbenchError(f"{self.name} failed in training. {error}") from error
            weights = read_checkpoint(RunIndex(runs).folder(config).best)["state_dict"]
        return replace(self, weights=weights)

    def forecast(self, history: History) -> np.ndarray:
        """Return the (series, horizon) forecasts."""
        config = self.config(history.horizon, history.season)
        model = load_model({"state_dict": self.weights}, config, 1)
        windows = torch.from_numpy(padded(history.filled, self.lookback))[..., None]
        rows = torch.split(torch.tensor(history.next_rows), _CHUNK)
        forecasts = [
            forecast_after(model, chunk, *level_and_scale(chunk, history.season), own_rows)
            for chunk, own_rows in zip(torch.split(windows, _CHUNK), rows, strict=True)
        ]
        return torch.cat(forecasts)[..., 0].numpy()

    def stored(self) -> dict[str, Any]:
        """Return the network as plain values and tensors, for a checkpoint."""
        return vars(self) | {
            "model": name_of(self.model) if is_ours(self.model) else class_path(self.model)
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any], trusted: list[type[Forecaster]]) -> "Network":
        """Rebuild a stored network. A class that is not ours must be among the `trusted` ones."""
        name = stored["model"]
        known = {**MODELS, PanelMLP.name: PanelMLP}
        for model in trusted:  # by its class's name, since its file may have moved
            if name.endswith(model.__qualname__):
                known.setdefault(name, model)
        if name not in known:
            raise TsbenchError(
                f"The checkpoint needs the class {name!r}, which is not part of tsbench. "
                "If you trust it, name it with --model."
            )
        # Only its own settings: those of a Trainer could name classes to import.
        own = {key: value for key, value in stored["settings"].items() if key.startswith("model.")}
        given = nest(own).get("model", {})
        own = {f"model.{k}": v for k, v in given.items() if k not in ("class_path", "init_args")}
        lookback, steps, weights = stored["lookback"], stored["steps"], stored["weights"]
        return cls(known[name], lookback, own, steps, weights, stored.get("period"))
