"""Compares a machine's devices with its CPU, by a few training steps of each paper's model."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import torch

from tsbench import kernels
from tsbench.checks.trace import repeatable
from tsbench.config.config import Config
from tsbench.config.resolution import resolve
from tsbench.config.settings import Settings
from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.runs.devices import usable_gpus
from tsbench.runs.fit import fit
from tsbench.runs.record import Record

# Short enough for a second on a CPU, and long enough that a training which does nothing fails.
_RUN: Settings = {
    "data": "demo",
    "data.lookback": 96,
    "data.horizon": 32,
    "data.batch_size": 16,
    "data.eval_windows": 32,
    "model.optimizer": "sgd",  # Adam would magnify the rounding of small gradients
    "model.learning_rate": 0.02,
    "trainer.max_epochs": 1,
    "trainer.limit_train_batches": 12,
}
MODELS: dict[str, Settings] = {
    "psformer": {"model.segments": 8},
    "patchtst": {"model.width": 16, "model.hidden": 32, "model.heads": 4},
    "pmdformer": {"model.patch_length": 16, "model.width": 16, "model.hidden": 32},
    "csformer": {"model.width": 8},
    "ushaped": {"model.input_length": 96, "model.output_length": 32, "model.patch_length": 4},
}
_PRECISIONS = {"fp32": "32-true", "bf16": "bf16-mixed", "fp16": "16-mixed"}
_RHO = 0.05
EXACT, ROUGH = 0.001, 0.03  # the shares by which a test MSE may differ from the CPU's
_DDP_SECONDS = 300


@dataclass(frozen=True)
class Setup:
    """Where and how a model trains."""

    accelerator: str
    devices: int
    precision: str
    sam: bool

    @property
    def place(self) -> str:
        """Return the device, in words."""
        return f"{self.devices} GPUs, DDP" if self.devices > 1 else self.accelerator

    @property
    def tolerance(self) -> float:
        """Return the allowed gap to the CPU's score, which is wider in half precision and DDP."""
        return ROUGH if self.precision != "fp32" or (self.sam and self.devices > 1) else EXACT

    def unavailable_reason(self) -> str | None:
        """Return why this machine cannot run it, or None."""
        if self.accelerator == "cpu":
            return "fp16 needs a GPU" if self.precision == "fp16" else None
        if self.accelerator == "mps":
            return None
        if usable_gpus() < self.devices:
            return "there is no usable CUDA GPU" if self.devices == 1 else "DDP needs two GPUs"
        if self.precision == "bf16" and not torch.cuda.is_bf16_supported():
            return "this GPU has no bf16"
        return None

    def config(self, model: str) -> Config:
        """Return the model's short run in this setup."""
        trainer = {"accelerator": self.accelerator, "precision": _PRECISIONS[self.precision]}
        own = {"model": model, "model.sam_rho": _RHO if self.sam else 0.0, "trainer": trainer}
        devices = {"trainer.devices": self.devices, "trainer.strategy": "ddp"}
        return repeatable(resolve(_RUN, MODELS[model], own, devices if self.devices > 1 else {}))


def setups() -> Iterator[Setup]:
    """Yield every setup that is worth checking, whether or not it can run here."""
    places = [("cpu", 1), ("cuda", 1), ("cuda", 2)]
    if torch.backends.mps.is_available():
        places.append(("mps", 1))
    for (accelerator, devices), precision, sam in product(places, _PRECISIONS, (False, True)):
        yield Setup(accelerator, devices, precision, sam)


def reference(model: str, sam: bool) -> float:
    """Return the test MSE in plain PyTorch, in fp32 on the CPU."""
    with kernels.using(None):
        return trained(Setup("cpu", 1, "fp32", sam).config(model)).mse


def trained(config: Config) -> Record:
    """Make the run and return its record. Its folder is not kept."""
    with tempfile.TemporaryDirectory(prefix="tsbench-doctor-") as scratch:
        if config.trainer.get("devices", 1) == 1:
            return fit(config, Path(scratch))
        # DDP starts its other processes by repeating the command, so it needs one of its own.
        file, out = Path(scratch, "config.yaml"), Path(scratch, "run")
        write_text(file, config.as_yaml())
        command = [sys.executable, "-m", "tsbench", "fit", "--config", str(file), "--out", str(out)]
        done = subprocess.run(command, capture_output=True, timeout=_DDP_SECONDS)
        if done.returncode:
            raise TsbenchError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
        return Record.read(out / "result.json")
