"""An earlier release as a contender: its own code and recipes, taken from the git history."""

import io
import subprocess
import sys
import tarfile
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.speed.contenders import Report, fit_and_report
from tsbench.config.config import Config
from tsbench.errors import TsbenchError
from tsbench.files import SHIPPED

COMMIT = "bff9727"
WITH_STOCK_TRAINER = "f063474"  # the last release before tsbench/training/trainer.py


def unpack(folder: Path, commit: str = COMMIT) -> None:
    """Write the release's package and recipes into a folder."""
    command = ["git", "archive", commit, "tsbench", "configs"]
    done = subprocess.run(command, cwd=SHIPPED, capture_output=True)
    if done.returncode:
        raise TsbenchError(f"The release, {commit}, is not in this checkout. Clone all of it.")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)


def switch_to(folder: Path) -> None:
    """From now on, `import tsbench` in this process means the package in that folder."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "tsbench"]:
        del sys.modules[name]
    sys.path.insert(0, str(folder))
    assert Path(str(import_module("tsbench.runs.fit").__file__)).is_relative_to(folder)
    vars(import_module("tsbench.console"))["stderr"].quiet = True


def release(flags: dict[str, Any], _: Config, report: Report) -> None:
    """Run the release's `tsbench fit` with these flags, once `switch_to` has run."""
    config = import_module("tsbench.runs.resolution").resolve_with_recipe([], flags)
    fit_and_report(import_module("tsbench.runs.fit").fit, config, report)
