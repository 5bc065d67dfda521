"""Whole runs on a pretended CUDA GPU, through the very calls that a real one would get."""

from pathlib import Path

import pytest
import torch
from torch import nn

import tsbench
from tests.fake_cuda import GPU, fake_cuda
from tests.models.small import NETWORKS, settings_of
from tests.own_models import Line
from tests.support import run, write_yaml
from tsbench import kernels
from tsbench.runs.evaluate import evaluate

FEW_STEPS = {"trainer.max_epochs": 1, "trainer.limit_train_batches": 2, "data.eval_windows": 8}


@pytest.mark.parametrize("name", NETWORKS)
def test_every_model_stays_on_the_gpu_and_gets_the_cpus_score(name, series, monkeypatch):
    settings = (
        settings_of(name, series) | FEW_STEPS | {"data.batch_size": 4, "model.optimizer": "sgd"}
    )
    monkeypatch.setattr("tsbench.runs.scoring.save_figure", lambda *_: None)
    devices = set()

    def note_device(module, inputs):
        if isinstance(module, tsbench.Forecaster):
            devices.add(inputs[0].device)

    with fake_cuda(), nn.modules.module.register_module_forward_pre_hook(note_device):
        on_gpu = run(settings, "gpu")[0]
    assert devices == {GPU}
    assert (on_gpu.hardware["accelerator"], on_gpu.kernels) == ("cuda", "none")
    with kernels.using(None):
        # Dropout draws other masks there, which two small steps hardly feel.
        assert on_gpu.mse == pytest.approx(run(settings)[0].mse, rel=1e-2)


class NeedsItsGpu(nn.Module):
    """As Mamba, it has no code for a CPU. As WPMixer, it keeps a tensor where `configs` says."""

    def __init__(self, configs):
        super().__init__()
        self.linear = nn.Linear(configs.seq_len, configs.pred_len)
        self.filter = torch.ones(configs.enc_in, device=configs.device)

    def forward(self, x, marks):
        assert x.is_cuda
        return self.linear((x * self.filter + marks[..., :1]).mT).mT


def test_a_model_that_needs_its_gpu_is_checked_trained_audited_and_tested_there(series):
    column = {"label": "Last", "model": "naive", "lookback": 16}
    spec = {"datasets": [series.name], "horizons": [8], "columns": [column]}
    table = write_yaml("table.yaml", spec | {"guest": {"lookback": 16}})
    with fake_cuda(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("tsbench.checks.reloading.is_importable", lambda _: False)
        frame = tsbench.benchmark(NeedsItsGpu, table, epochs=1)
        again = evaluate(next(Path("runs").glob("*/best.ckpt")), {"model": NeedsItsGpu})
    assert again.mse == pytest.approx(frame["mse"][0])
    assert "forecasts the same" in frame.attrs["audit"]["reload"]


class ForgetsTheDevice(Line):
    def forward(self, history):
        return super().forward(history) + torch.zeros(self.channels)


def test_the_pretended_gpu_refuses_a_tensor_of_the_cpu(tiny):
    del tiny["model.segments"]
    with fake_cuda(), pytest.raises(RuntimeError, match="same device"):
        run(tiny | {"model": ForgetsTheDevice})


@pytest.mark.parametrize("tf32", [False, True])
def test_tf32_is_a_setting_of_the_run_and_is_recorded(tiny, tf32):
    backends, seen = (torch.backends.cuda.matmul, torch.backends.cudnn), set()
    before = [backend.allow_tf32 for backend in backends]

    def note(*_):
        seen.update(backend.allow_tf32 for backend in backends)

    with fake_cuda(), nn.modules.module.register_module_forward_pre_hook(note):
        record = run(tiny | FEW_STEPS | {"model.tf32": tf32})[0]
    assert (seen, record.tf32) == ({tf32}, tf32)
    assert [backend.allow_tf32 for backend in backends] == before
    assert run(tiny | FEW_STEPS, "cpu")[0].tf32 is None
