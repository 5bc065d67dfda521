"""Checks that a checkpoint, loaded by someone else, repeats the forecast that its run made."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from tsbench.config.config import Config
from tsbench.config.schema import class_path, is_importable
from tsbench.config.settings import Settings
from tsbench.data import Batch
from tsbench.runs.checkpoint import read_checkpoint, stored_config
from tsbench.runs.folder import RunFolder
from tsbench.runs.placement import on_device_of
from tsbench.runs.process import configure_process
from tsbench.training import probes

_RELOAD_SECONDS = 600


def reload_gaps(runs: Sequence[tuple[Config, RunFolder]]) -> list[float]:
    """Return how far each reloaded checkpoint's forecast is from the one that its run made."""
    if not all(is_importable(config.model) for config, _ in runs):  # a notebook's class
        return [_reload_gap(folder, config.model) for config, folder in runs]
    words = [
        word for config, f in runs for word in (str(f.path.resolve()), class_path(config.model))
    ]
    # The new process finds a class wherever this one does.
    code = f"import sys; sys.path[:0] = {sys.path!r}; import tsbench.preload\n"
    code += f"from {__name__} import _main; _main()"
    try:
        out = subprocess.check_output(
            [sys.executable, "-c", code, *words], stderr=subprocess.DEVNULL, timeout=_RELOAD_SECONDS
        )
    except subprocess.SubprocessError:
        return [float("nan")] * len(runs)
    return [*map(float, out.splitlines()[-1].split())]


def _reload_gap(folder: RunFolder, model_class: str | type) -> float:
    checkpoint, sample = read_checkpoint(folder.best), np.load(folder.test_arrays)
    flags: Settings = {"model": model_class, "data": "demo"}
    if checkpoint["tsbench"]["config"]["trainer"].get("accelerator") == "cpu":
        flags["trainer.accelerator"] = "cpu"
    config = stored_config(checkpoint, flags)
    history, future = (torch.from_numpy(sample[name])[None] for name in ("history", "future"))
    row = torch.from_numpy(sample["row"])[None] if "row" in sample else torch.zeros(1)
    calendar = torch.from_numpy(sample["calendar"])[None] if "calendar" in sample else None
    batch = Batch(history, future, row, None, None if calendar is None else lambda _: calendar)
    with on_device_of(config) as device:
        with probes.seeded(config.seed + 1):  # whoever is given the checkpoint has another seed
            model = config.make_model(history.shape[-1])
        model.load_state_dict(checkpoint["state_dict"])
        again = probes.seeded_forecast(model.to(device), batch)[0]
    return float(np.abs(again.numpy() - sample["forecast"]).max())


def _main() -> None:
    configure_process(quiet=True)
    pairs = zip(sys.argv[1::2], sys.argv[2::2], strict=True)
    print("\n", *[_reload_gap(RunFolder(Path(folder)), model) for folder, model in pairs])
