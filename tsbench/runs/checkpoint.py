"""Writes checkpoints atomically, and reads them without running any of their code."""

import io
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch import Tensor

from tsbench.config.config import Config
from tsbench.config.resolution import find_data, resolve
from tsbench.config.schema import built_in
from tsbench.config.settings import Settings, nest
from tsbench.console import notice
from tsbench.data import DATASETS, SeriesDataModule, UserFile, WindowDataModule
from tsbench.data.calendar import seconds_per_step
from tsbench.errors import TsbenchError
from tsbench.files import FORMAT_VERSION, write_bytes
from tsbench.models import MODELS
from tsbench.training import Forecaster, probes

Checkpoint = dict[str, Any]


class CheckpointWriter(TorchCheckpointIO):
    """Adds to each checkpoint of a run what is needed to use it alone."""

    def __init__(self, config: Config, data: WindowDataModule) -> None:
        self.about: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "run_id": config.id,
            "config": config.as_dict(),
            "revision": config.model.revision,
            "code": {group: identity.digest for group, identity in config.code.items()},
            "data_sha256": data.digest(),
            "columns": data.columns,
            "epochs": 0,
        }
        if isinstance(data, UserFile):
            self.about["sheet"] = data.table().sheet
        if isinstance(data, SeriesDataModule):
            self.about |= {k: getattr(data, k).tolist() for k in ("mean", "deviation", "constant")}
            self.about |= {
                "start": str(data.times[0]),
                "seconds_per_step": seconds_per_step(data.times),
            }

    def save_checkpoint(
        self, checkpoint: Checkpoint, path: Any, storage_options: Any = None
    ) -> None:
        write_checkpoint(Path(path), {**checkpoint, "tsbench": self.about})

    def load_checkpoint(
        self, path: Any, map_location: Callable[..., Any] | None = None, weights_only: Any = None
    ) -> Checkpoint:
        return read_checkpoint(Path(path))

    def save_weights(self, model: Forecaster, weights: Mapping[str, Tensor], path: Path) -> None:
        """Save a checkpoint without optimiser state, which `load_from_checkpoint` also opens."""
        checkpoint = {
            "state_dict": dict(weights),
            "hyper_parameters": dict(model.hparams),
            "pytorch-lightning_version": lightning.__version__,
        }
        self.save_checkpoint(checkpoint, path)


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Store a checkpoint atomically."""
    content = io.BytesIO()  # torch reports a full disk as an obscure RuntimeError
    torch.save(checkpoint, content)
    write_bytes(path, content.getvalue())


def read_checkpoint(path: Path, may_be_auto: bool = False) -> Checkpoint:
    """Return a checkpoint's tensors and plain values. Anything else in it is refused."""
    if not path.is_file():
        raise TsbenchError(f"There is no checkpoint {path}. A run folder holds it as best.ckpt.")
    try:
        checkpoint: Checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        version = int(checkpoint["tsbench"]["format_version"])
        if version <= FORMAT_VERSION and not is_auto(checkpoint):
            _require_parts(checkpoint)
    except Exception as error:  # damaged bytes raise nearly any type
        raise TsbenchError(
            f"{path} is damaged, holds code, or is not from tsbench. "
            "Use another checkpoint, or delete it and train again."
        ) from error
    if version > FORMAT_VERSION:
        raise TsbenchError(
            f"{path} has format {version}, from a newer tsbench. Upgrade to open it."
        )
    if is_auto(checkpoint) and not may_be_auto:
        raise TsbenchError(
            f"{path} holds a combination of methods, which only `tsbench forecast` can use. "
            "To test or export one model, train it with `tsbench fit`."
        )
    return checkpoint


def is_auto(checkpoint: Checkpoint) -> bool:
    """Tell whether a checkpoint is from `tsbench forecast FILE`, and so holds several methods."""
    return "auto" in checkpoint["tsbench"]


def is_damaged(path: Path) -> bool:
    """Return whether a checkpoint is there, but cut short or otherwise unreadable."""
    if not path.exists():
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is not None
    except zipfile.BadZipFile:
        return True


def _require_parts(checkpoint: Checkpoint) -> None:
    about = checkpoint["tsbench"]
    config = about["config"]
    named = all(isinstance(config[group]["class_path"], str) for group in ("model", "data"))
    groups = (config["model"]["init_args"], config["data"]["init_args"], config["trainer"])
    scaler = [about[key] for key in ("mean", "deviation", "constant") if "mean" in about]
    if not (
        named
        and "seed_everything" in config
        and all(isinstance(group, dict) for group in (*groups, checkpoint["state_dict"]))
        and all(len(torch.tensor(values)) == len(about["columns"]) for values in scaler)
    ):
        raise ValueError("a part is missing")


def stored_config(checkpoint: Checkpoint, flags: Settings) -> Config:
    """Return the config in a checkpoint, under the user's flags.

    Only the flags can name a class that is not ours, since importing it runs its code.
    """
    saved, flags = checkpoint["tsbench"]["config"], nest(flags)
    stored = nest({key: saved[key] for key in ("model", "data", "seed_everything")})
    if nest(stored) != stored:  # a class could hide one level deeper
        raise TsbenchError("The checkpoint's config is damaged. Use another checkpoint.")
    known: dict[str, dict[str, Any]] = {"model": MODELS, "data": DATASETS}
    for group, classes in known.items():
        name = stored[group]["class_path"]
        if not built_in(name, classes) and "class_path" not in flags.get(group, {}):
            raise TsbenchError(
                f"The checkpoint needs the class {name!r}, which is not part of tsbench. "
                f"If you trust it, name it with --{group}."
            )
    if "class_path" in flags.get("data", {}):
        accepted = find_data(flags["data"]["class_path"])[0].defaults
        stored["data"] = {key: value for key, value in stored["data"].items() if key in accepted}
    # Trainer settings can name classes too, so only plain numbers and words are kept.
    trainer = {
        key: value
        for key, value in saved["trainer"].items()
        if key in ("precision", "max_epochs", "max_steps", "limit_train_batches")
    }
    config = resolve(stored, {"trainer": trainer}, flags)
    return _without_own_loss(config)


def _without_own_loss(config: Config) -> Config:
    """Return a config that imports no file for its loss, which trained weights do not need."""
    if not config.loss_file:
        return config
    usual = config.model_info.defaults["loss"]
    return replace(config, model_args=config.model_args | {"loss": usual})


def warn_of_other_code(checkpoint: Checkpoint, config: Config) -> None:
    """Say so if the model's code is no longer that which trained the weights."""
    about, identity = checkpoint["tsbench"], config.code.get("model")
    trained_by = about.get("code", {}).get("model")
    edited = identity and not identity.warning and trained_by not in (None, identity.digest)
    if edited or about.get("revision", 1) != config.model.revision:
        notice(
            f"The code of {config.model_name} has changed since these weights were trained, "
            "so they may forecast differently now. Train again to be sure."
        )


def load_model(checkpoint: Checkpoint, config: Config, channels: int) -> Forecaster:
    """Return the model of `config`, with the checkpoint's weights."""
    # As in training, since a model may draw something when it is built that it does not save.
    with probes.seeded(config.seed):
        model = _without_own_loss(config).make_model(channels)
    try:
        model.load_state_dict(checkpoint["state_dict"])
    except RuntimeError as error:
        cause = str(error).splitlines()[1].strip()
        raise TsbenchError(
            f"The checkpoint does not fit this model and data: {cause} "
            "Keep its architecture, look-back, horizon and channels."
        ) from error
    return model.eval()
