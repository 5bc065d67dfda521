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


ON_A_PRETENDED_GPU = """
import functools, math, os, pathlib, ray
from tests.sweep import pretend
from tsbench.config.resolution import resolve
from tsbench.sweep import cluster, plan, scheduler

def watched(*arguments):
    from tsbench.sweep.cluster import _work  # the worker's own, which is not replaced

    with open(os.environ["MISHAPS"] + "/calls", "a") as log:
        share = ray.get_runtime_context().get_assigned_resources()["GPU"]
        print(arguments[1].rpartition("-")[0], share, arguments[5], os.getpid(), file=log)
    return _work(*arguments)

ray.init = functools.partial(ray.init, num_gpus=1, num_cpus=2)
cluster.inspect_gpu, cluster._work = pretend.inspect_gpu, watched
common = {"data": "series.csv", "data.lookback": 16, "trainer.max_epochs": 1}
runs = [("dlinear", 2), (pretend.Rival, 2), (pretend.Rival, 4)]
jobs = [plan.Job(resolve(common | {"model": m, "data.horizon": h}), 1) for m, h in runs]
options = scheduler.ExecutorOptions(ray="local")
assert not scheduler.run_plan(plan.Plan(jobs), pathlib.Path("runs"), options, math.inf)
"""


def test_a_pretended_gpu_is_shared_and_the_loser_of_a_race_gets_all_of_it(series, mishaps):
    require_isolation()
    command = [*ISOLATED, sys.executable, "-c", ON_A_PRETENDED_GPU]
    environment = os.environ | WITH_TESTS | {"PRETENDED_BYTES": "24e9"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "on 1 GPU, up to 2 runs at once." in done.stderr
    calls = sorted(line.split() for line in (mishaps / "calls").read_text().splitlines())
    assert [call[:3] for call in calls] == [
        ["Rival-file-2", "0.5", "False"],
        ["Rival-file-4", "0.5", "False"],
        ["Rival-file-4", "1.0", "True"],
        ["dlinear-file-2", "0.5", "False"],
    ]
    # Our model reuses the worker that is there, and a user's always gets a new one.
    assert calls[-1][3] == (mishaps / "inspected-by").read_text()
    assert len({call[3] for call in calls}) == 4
    niceness = {worker.read_text() for worker in mishaps.glob("trained-by-*")}
    assert niceness == {f"niceness {os.nice(0)}"}
