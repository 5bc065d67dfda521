"""A real local Ray, in a network namespace that has only loopback."""

import os
import shutil
import subprocess

import pytest

from tests.support import TSBENCH, WITH_TESTS

SWEEP = ["reproduce", "table.yaml", "--format", "csv"]
ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


def test_a_run_whose_worker_is_killed_goes_on_from_its_last_epoch(cli, table, mishaps):
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("needs `unshare --net` and `ip`")
    local = cli(*SWEEP, "--horizons", 2, 4, "--out", "local").out
    (mishaps / "epochs").unlink()
    (mishaps / "kill-4-3").touch()
    # Workers run in a scratch folder, where neither series.csv nor runs/ can be found.
    command = [*ISOLATED, *TSBENCH, *SWEEP, "--horizons", "2", "4", "--ray", "local", "--jobs", "1"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | WITH_TESTS, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == local
    assert not (mishaps / "kill-4-3").exists()
    assert (mishaps / "epochs").read_text().split()[1::2] == ["1", "2", "3"] * 2
