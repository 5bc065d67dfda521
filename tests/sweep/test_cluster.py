"""A real local Ray, in a network namespace that has only loopback."""

import os
import subprocess
import sys

from tests.support import ISOLATED, TSBENCH, WITH_TESTS, require_isolation

SWEEP = ["reproduce", "table.yaml", "--format", "csv"]


def test_a_run_whose_worker_is_killed_goes_on_from_its_last_epoch(cli, table, mishaps):
    require_isolation()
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


def test_on_pretended_gpus_each_run_has_a_new_worker_of_our_own_priority(table, mishaps):
    require_isolation()
    pretend = (
        "import sys, functools, ray, tsbench.cli;"
        "ray.init = functools.partial(ray.init, num_gpus=1, num_cpus=1);"
        "sys.exit(tsbench.cli.main())"
    )
    words = [*SWEEP, "--horizons", "2", "4", "--ray", "local"]
    command = [*ISOLATED, sys.executable, "-c", pretend, *words]
    subprocess.run(command, env=os.environ | WITH_TESTS, timeout=600, check=True)
    workers = [worker.read_text() for worker in mishaps.glob("trained-by-*")]
    assert workers == [f"niceness {os.nice(0)}"] * 2
