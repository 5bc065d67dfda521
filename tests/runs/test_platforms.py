"""Machines that we do not have, pretended."""

import io
import os
import runpy
import shlex
import sys
from pathlib import Path

import pytest
import torch
from torch.nn.modules.batchnorm import _BatchNorm

from tests.bench.records import record_of, store
from tests.support import ROOT, flags, run
from tsbench.bench.cells import Selection
from tsbench.bench.reference import find_reference
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table
from tsbench.checks import doctor
from tsbench.cli.parsing import prepare_output
from tsbench.config.resolution import resolve, resolve_with_recipe
from tsbench.console import shell_words
from tsbench.report.score_line import score_line
from tsbench.runs import devices, process
from tsbench.runs.tracking import Tracking
from tsbench.runs.trainers import make_trainer
from tsbench.sweep.pool import ProcessPool


@pytest.fixture
def gpu(monkeypatch):
    """One GPU that the driver counts, under a CUDA build with code for generations 7.5 to 12."""
    devices._say_once.cache_clear()
    monkeypatch.setenv("PYTORCH_NVML_BASED_CUDA_CHECK", "1")  # as importing Lightning sets it
    monkeypatch.setattr("torch.cuda.device_count", lambda: 1)
    monkeypatch.setattr("torch.version.cuda", "13.0")
    monkeypatch.setattr("torch.cuda.init", lambda: None)
    monkeypatch.setattr("torch.cuda.get_device_name", lambda _: "Tesla V100")
    monkeypatch.setattr("torch.cuda.get_arch_list", lambda: ["sm_75", "sm_86", "compute_120"])
    return lambda name, value: monkeypatch.setattr(f"torch.{name}", value)


def old_driver():
    raise RuntimeError("The NVIDIA driver on your system is too old (found version 11040). Please")


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("version.cuda", None, "has no CUDA. Install"),
        ("cuda.init", old_driver, "too old (found version 11040)). Update the NVIDIA driver"),
        ("cuda.get_device_capability", lambda _: (7, 0), "no code for the Tesla V100. Install"),
    ],
)
def test_a_gpu_that_cannot_be_used_gets_a_sentence(cli, tiny, gpu, name, value, cause):
    gpu(name, value)
    answer = cli("fit", *flags(tiny))
    assert answer.err.count(cause) == 1
    assert "MSE" in answer.out
    assert not ProcessPool(Path("runs"), Tracking()).gpus
    assert cause in cli("fit", *flags(tiny), "--force", "--trainer.accelerator", "gpu", code=1).err


@pytest.mark.parametrize(
    ("capability", "usable"), [((7, 5), 1), ((8, 9), 1), ((8, 0), 0), ((12, 1), 1), ((6, 1), 0)]
)
def test_which_gpus_a_build_serves(gpu, capability, usable):
    gpu("cuda.get_device_capability", lambda _: capability)
    assert devices.usable_gpus() == usable


@pytest.mark.parametrize(("gpus", "trusts_the_driver"), [(0, "1"), (1, "0")])
def test_a_run_on_the_cpu_starts_cuda_only_to_doubt_a_listed_gpu(gpu, gpus, trusts_the_driver):
    gpu("cuda.device_count", lambda: gpus)
    devices.choose_accelerator("cpu")
    assert os.environ["PYTORCH_NVML_BASED_CUDA_CHECK"] == trusts_the_driver


def test_the_shared_helpers_of_the_tests_need_no_wandb(monkeypatch):
    for name in ["wandb", *(name for name in sys.modules if name.startswith("wandb."))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert "read_wandb" in runpy.run_path(str(ROOT / "tests/support.py"))


@pytest.mark.parametrize(
    ("largest", "expected"),
    [(2**31, {-3: 2**28, -1: -1}), (2**25, {-3: 2**25, -1: -1}), (2**19, {})],
    ids=["glibc 2.35", "glibc 2.34", "32 bits"],
)
def test_the_allocator_is_tuned_as_far_as_glibc_allows_or_not_at_all(largest, expected):
    """In malloc.h, -3 is M_MMAP_THRESHOLD and -1 is M_TRIM_THRESHOLD."""
    accepted = {}

    def mallopt(option, value):
        if option == -3 and value > largest:
            return 0
        accepted[option] = value
        return 1

    process._keep_freed_memory(mallopt)
    assert accepted == expected


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_a_mac_and_a_pc_use_the_cpu_and_spawn_their_workers(tiny, monkeypatch, platform):
    monkeypatch.setattr("lightning.pytorch.accelerators.MPSAccelerator.is_available", lambda *_: 1)
    assert make_trainer(resolve(tiny)).strategy.root_device.type == "cpu"
    with monkeypatch.context() as patched:
        patched.setattr("sys.platform", platform)
        pool = ProcessPool(Path("runs"), Tracking())
    assert pool.context.get_start_method() == "spawn"
    if platform == "darwin":
        pool.start(resolve(tiny))
        assert [status.state for _, status in pool.wait(600)] == ["finished"]


def test_commands_are_quoted_for_the_platforms_shell(monkeypatch):
    words = ["tsbench", r"runs\a\best.ckpt", "my file.csv", "a&b"]
    assert shlex.split(shell_words(words)) == words or sys.platform == "win32"
    monkeypatch.setattr("sys.platform", "win32")
    assert shell_words(words) == r'tsbench runs\a\best.ckpt "my file.csv" "a&b"'


def test_redirected_output_is_utf8_whatever_the_code_page(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr("sys.stdout", pipe)
    prepare_output()
    print("売上 ≈ †", end="", flush=True)
    assert pipe.buffer.getvalue().decode() == "売上 ≈ †"


def test_a_record_names_the_build_of_pytorch(tiny):
    assert run(tiny | {"trainer.max_steps": 1})[0].versions["torch"] == torch.__version__


@pytest.mark.parametrize("model", ["csformer", "moderntcn", "informer"])
def test_under_sam_batch_norm_never_gets_half_precision(series, monkeypatch, model):
    seen, forward = set(), _BatchNorm.forward

    def watched(self, x):
        if self.training:
            seen.add(x.dtype)
        return forward(self, x)

    monkeypatch.setattr(_BatchNorm, "forward", watched)
    settings = {"model": model, "model.width": 8, "model.sam_rho": 0.1, "data": str(series)}
    settings |= {"data.lookback": 16, "data.horizon": 8, "trainer.max_steps": 1}
    run(settings | {"trainer.precision": "bf16-mixed"})
    assert seen == {torch.float32}


@pytest.mark.parametrize(
    ("model", "note"), [("rlinear", ""), ("psformer", "SAM saw 1/2 of each batch at a time")]
)
def test_a_run_that_accumulates_gradients_is_still_judged(model, note):
    parts = {"trainer.accumulate_grad_batches": 2}
    selection = {"models": [model], "datasets": ["etth1"], "horizons": [96]}
    table = find_table("psformer/table11")
    advised = Reproduction(table, Selection(**selection, flags=parts), Path("runs"))
    config, paper = advised.cells[0].runs[0].config, advised.cells[0].published["mse"].value
    store(Path("runs"), config, paper)
    plain = Reproduction(table, Selection(**selection), Path("runs"))
    for reproduction in (advised, plain):
        (cell,) = reproduction.results().cells
        assert (cell.status, cell.reason) == ("reproduced", note)
    assert plain.plan().finished == 1
    line = score_line(record_of(config, paper), find_reference(config))
    assert "| reproduced" in line
    assert note in line


def test_a_smaller_batch_is_not_judged():
    config = resolve_with_recipe([], {"model": "psformer", "data": "etth1", "data.batch_size": 8})
    assert find_reference(config).differences == ["data.batch_size"]


def test_the_doctor_runs_its_cpu_rows_and_fails_a_training_that_does_nothing(cli, monkeypatch):
    monkeypatch.setattr(doctor, "MODELS", {"patchtst": doctor.MODELS["patchtst"]})
    out = cli("doctor").out
    assert (out.count("| cpu |"), out.count("| ok ")) == (4, 4)
    assert "Not run, since there is no usable CUDA GPU: cuda in fp32" in out
    assert torch.__version__ in out

    step = torch.optim.SGD.step

    def idle_in_bf16(self, closure):
        return step(self, closure) if not broken[0] else closure()

    broken, config = [False], doctor.Setup.config

    def watched(self, model):
        broken[0] = self.precision == "bf16"
        return config(self, model)

    monkeypatch.setattr(doctor.Setup, "config", watched)
    monkeypatch.setattr(torch.optim.SGD, "step", idle_in_bf16)
    assert cli("doctor", code=1).out.count("| FAIL") == 2


def test_the_doctors_ddp_run_equals_one_process():
    two = doctor.trained(doctor.Setup("cpu", 2, "fp32", False).config("psformer"))
    assert two.hardware["devices"] == 2
    assert two.mse == pytest.approx(doctor.reference("psformer", False), rel=doctor.EXACT)
