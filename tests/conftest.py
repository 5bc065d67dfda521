import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import torch
from hypothesis import settings

import tsbench.preload  # noqa: F401
from tests.support import write_series
from tsbench import kernels
from tsbench.cli import main
from tsbench.data.catalogue import PUBLISHED
from tsbench.runs.devices import unusable_gpu_reason

os.environ |= {
    "TSBENCH_OFFLINE": "1",
    "HF_HUB_OFFLINE": "1",
    "HF_HUB_DISABLE_TELEMETRY": "1",
    "OMP_NUM_THREADS": "1",
    "GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0",
    "WANDB_MODE": "offline",
    "WANDB_ERROR_REPORTING": "false",
    "RAY_USAGE_STATS_ENABLED": "0",
}
if folder := os.environ.get("TSBENCH_DATA"):
    os.environ["TSBENCH_DATA"] = os.path.abspath(folder)  # noqa: PTH100 (tests change folder)
# A shell's background job ignores Ctrl-C, which the processes that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
torch.set_num_threads(1)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("gpus"):
        if torch.cuda.device_count() < marker.args[0]:
            pytest.skip(f"needs {marker.args[0]} CUDA GPU(s)")
    for marker in item.iter_markers("real_data"):
        if absent := [name for name in marker.args if not PUBLISHED[name].source.find()]:
            pytest.skip(
                f"needs the real {', '.join(absent)}: run `tsbench data` or set TSBENCH_DATA"
            )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("TSBENCH_NO_SKIPS") and "gpus" not in item.keywords:
        report.outcome, report.longrepr = "failed", f"may not be skipped: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True, scope="session")
def kernels_built():
    """So that the notice of their one build lands in no test's output."""
    kernels.current()


@pytest.fixture(autouse=True, scope="session")
def cuda_started_before_it_is_hidden():
    """CUDA reads CUDA_VISIBLE_DEVICES once, when it starts, and any backward pass starts it."""
    unusable_gpu_reason()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def on_the_cpu_unless_asked(request, monkeypatch):
    """Exact answers are the CPU's, on a machine with a GPU too."""
    if "gpus" not in request.keywords:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
        monkeypatch.setattr("torch.cuda.device_count", lambda: 0)
        monkeypatch.setattr("torch.cuda.is_available", lambda: False)
        monkeypatch.setattr("torch.backends.mps.is_available", lambda: False)


@pytest.fixture(autouse=True)
def shipped_records_only_where_asked(request, monkeypatch):
    """Most tests make up their own records, and must not change when we publish more."""
    if "shipped" not in request.keywords:
        monkeypatch.setattr("tsbench.bench.store.RESULTS", Path("no shipped records"))


@pytest.fixture(autouse=True)
def reloading_in_this_process_unless_asked(request, monkeypatch):
    """The audit reloads a checkpoint in a new process, whose imports take seconds."""
    if not {"new_process", "gpus"} & {*request.keywords}:
        monkeypatch.setattr("tsbench.checks.reloading.is_importable", lambda _: False)


@dataclass
class Answer:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command line in this process; unless told otherwise, it must succeed."""

    def run(*words, code=0):
        capsys.readouterr()
        answer = Answer(main([str(word) for word in words]), *capsys.readouterr())
        assert answer.code == code, answer.out + answer.err
        return answer

    return run


@pytest.fixture
def series(tmp_path):
    return write_series(tmp_path / "series.csv")


@pytest.fixture
def tiny(series):
    """Settings for a PSformer that trains in a blink."""
    return {
        "model": "psformer",
        "model.segments": 4,
        "model.learning_rate": 0.01,
        "data": str(series),
        "data.lookback": 16,
        "data.horizon": 8,
        "data.batch_size": 32,
        "trainer.max_epochs": 2,
    }
