"""An installed copy must work far from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT
from tsbench.runs.record import Record

PIP = [sys.executable, "-m", "pip", "--quiet"]
LOCALLY = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.real_data("etth1")
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_trains_from_another_folder(tmp_path, origin):
    if origin == "wheel":
        subprocess.run([*PIP, "wheel", *LOCALLY, ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git clone")
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *LOCALLY, "--target", site, requirement], check=True)

    def installed(*command):
        return subprocess.check_output(
            command, text=True, env=os.environ | {"PYTHONPATH": str(site)}
        )

    where = installed(sys.executable, "-c", "from tsbench.files import SHIPPED; print(SHIPPED)")
    assert where.startswith(str(site))
    fit = [
        "fit",
        "--model",
        "psformer",
        "--data",
        "etth1",
        "--trainer.max_steps",
        "5",
        "--out",
        "run",
    ]
    assert "paper (Table 11): MSE 0.352, MAE 0.385" in installed(site / "bin/tsbench", *fit)
    record = Record.read(Path("run/result.json"))
    assert (record.parameters, record.test_windows) == (52_416, 2785)
    assert bool(record.commit) == (origin == "git")
    assert (site / "tsbench/report/templates/report.css").exists()
