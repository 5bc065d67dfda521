"""A GPU that is not there. Workers import this, and train on the CPU."""

import os
import time
from pathlib import Path

import torch

from tests.own_models import Small
from tsbench.sweep.speed import Speed

SPEED = Speed(flops=2e13, bytes=1e12, operations=1e5, is_gpu=True)


def inspect_gpu():
    if folder := os.environ.get("MISHAPS"):
        Path(folder, "inspected-by").write_text(str(os.getpid()))
    return float(os.environ["PRETENDED_BYTES"]), SPEED


class Rival(Small):
    """Waits until two runs hold memory. Beside the other, the one of horizon 4 then has none."""

    def on_train_start(self):
        folder = Path(os.environ["MISHAPS"])
        self.held = folder / f"holds-{self.horizon}"
        self.held.touch()
        (folder / f"began-{self.horizon}").touch()
        self._wait_for(lambda: len([*folder.glob("began-*")]) == 2)
        if self.horizon == 4 and len([*folder.glob("holds-*")]) > 1:
            self.held.unlink()
            with (folder / "lost").open("a") as log:
                print("lost", file=log)
            raise torch.OutOfMemoryError("CUDA out of memory.")
        self._wait_for((folder / "lost").exists)

    def on_train_end(self):
        self.held.unlink()

    def _wait_for(self, condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, "the runs did not share the device"
            time.sleep(0.05)
