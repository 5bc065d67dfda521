import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.models.small import PAPERS, settings_of
from tests.support import (
    ISOLATED,
    TSBENCH,
    WITH_TESTS,
    flags,
    require_isolation,
    run,
    tsbench,
    weights,
    write_yaml,
)
from tests.training.by_hand import sam_gradient
from tsbench.config.resolution import resolve
from tsbench.config.settings import read_settings
from tsbench.errors import OutOfMemoryError
from tsbench.runs.evaluate import evaluate
from tsbench.runs.record import Record
from tsbench.training.forecaster import _loss

TWO = ["--trainer.accelerator", "cpu", "--trainer.devices", "2"]


@pytest.fixture
def line(tiny):
    del tiny["model.segments"]
    return tiny | {
        "model": "tests.own_models.Line",
        "model.optimizer": "sgd",
        "trainer.max_epochs": 1,
    }


def test_two_processes_take_the_documented_sam_steps_and_score_each_window_once(line):
    # 73 test windows in batches of 8: the second process has none in the last batch.
    settings = line | {"model.sam_rho": 0.5, "data.eval_batch_size": 8}
    done = tsbench("fit", *flags(settings), *TWO, "--out", "run")
    assert done.stdout.count("MSE") == 1
    assert "Warning" not in done.stderr

    data, expected = resolve(settings).make_data(), np.full((16, 8), 0.1)
    data.setup()
    for index in data.train_dataloader():
        halves = [sam_gradient(expected, data.batch(index[rank::2]), 0.5) for rank in (0, 1)]
        expected = expected - 0.01 * np.mean(halves, axis=0)
    first, second = (torch.load(f"weight-{rank}.pt", weights_only=True) for rank in (0, 1))
    assert torch.equal(first, second)
    np.testing.assert_allclose(first, expected, atol=1e-6)

    together = Record.read(Path("run/result.json"))
    alone = evaluate(Path("run/best.ckpt"), {"model": settings["model"]})
    assert together.hardware["devices"] == 2
    assert together.test_windows == alone.test_windows == 73
    assert together.mse == pytest.approx(alone.mse, abs=1e-6)


def test_a_whole_pipeline_with_batch_norm_and_sam_on_two_processes(series):
    small = {"width": 8, "hidden": 8, "heads": 2, "layers": 1, "patch_length": 4, "stride": 4}
    settings = {f"model.{key}": value for key, value in small.items()}
    settings |= {
        "data": str(series),
        "data.lookback": 16,
        "data.horizon": 8,
        "model.head_epochs": 1,
    }
    settings |= {
        "pretrain.data.horizon": 8,
        "pretrain.trainer.max_epochs": 1,
        "trainer.max_epochs": 1,
    }
    settings |= {"model.sam_rho": 0.1, "pretrain.model.learning_rate": 0.01}
    tsbench("fit", "--config", "patchtst_finetune", *flags(settings), *TWO, "--out", "run")
    together = Record.read(Path("run/result.json"))
    assert (together.epochs, together.pretraining["epochs"]) == (2, 1)
    assert evaluate(Path("run/best.ckpt"), {}).mse == pytest.approx(together.mse, abs=1e-6)


def test_accumulation_keeps_the_batch_size(line):
    whole, split = (run(line | {"trainer.accumulate_grad_batches": n})[0] for n in (1, 4))
    assert split.mse == pytest.approx(whole.mse, abs=1e-6)


# Each rank makes all the runs in turn, which saves starting two processes for each.
EVERY_RUN = """
import sys
from tsbench.cli import main
two = ["--config", "ddp", "--trainer.devices", "2"]
sys.exit(max(main(["fit", "--config", f"{n}.yaml", *two, "--out", n]) for n in sys.argv[1:]))
"""
WITH_AN_UNUSED_LAYER = """
from torch import nn
class Model(nn.Module):
    def __init__(self, configs):
        super().__init__()
        self.map, self.unused = nn.Linear(configs.seq_len, configs.pred_len), nn.Linear(2, 2)
    def forward(self, x, x_mark_enc, x_dec, x_mark_dec):
        return self.map(x.mT).mT
"""


def test_the_five_models_with_and_without_sam_and_a_tslib_file_on_two_processes(series):
    trainer = {"accelerator": "cpu", "max_epochs": 1, "limit_train_batches": 2}
    names = [f"{model}-{rho}" for model in PAPERS for rho in (0, 1)]
    for name in names:
        model, rho = name.split("-")
        write_yaml(
            f"{name}.yaml",
            settings_of(model, series) | {"model.sam_rho": int(rho) / 2, "trainer": trainer},
        )
    Path("Unused.py").write_text(WITH_AN_UNUSED_LAYER)
    data = {"data": str(series), "data.lookback": 16, "data.horizon": 8}
    write_yaml("unused.yaml", {"model": "Unused.py", "trainer": trainer} | data)
    Path("every_run.py").write_text(EVERY_RUN)
    done = subprocess.run(
        [sys.executable, "every_run.py", *names, "unused"],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("MSE") == len(names) + 1
    assert Record.read(Path("unused/result.json")).hardware["devices"] == 2
    for name in names:
        together = Record.read(Path(name, "result.json"))
        assert together.hardware["devices"] == 2
        assert together.batch_norm == (
            "per device" if name.startswith(("patchtst", "csformer")) else None
        )
        assert evaluate(Path(name, "best.ckpt"), {}).mse == pytest.approx(together.mse, abs=1e-6)
    for model in PAPERS:
        plain, sharp = (weights(f"{model}-{rho}/best.ckpt") for rho in (0, 1))
        assert any(not torch.equal(plain[key], sharp[key]) for key in plain)


def test_two_slurm_nodes_on_loopback_make_the_run_of_one_process(line):
    require_isolation()
    fit = shlex.join(
        [
            *TSBENCH,
            "fit",
            *flags(line),
            "--config",
            "slurm",
            "--trainer.accelerator",
            "cpu",
            "--out",
            "run",
        ]
    )
    nodes = [f"SLURM_PROCID={node} SLURM_NODEID={node} {fit}" for node in (0, 1)]
    job = {
        "SLURM_NNODES": "2",
        "SLURM_NTASKS": "2",
        "SLURM_NTASKS_PER_NODE": "1",
        "SLURM_LOCALID": "0",
    }
    job |= {"SLURM_NODELIST": "127.0.0.1", "SLURM_JOB_ID": "1234", "SLURM_JOB_NAME": "test"}
    command = [*ISOLATED, "sh", "-c", f"{nodes[1]} & {nodes[0]} && wait $!"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | WITH_TESTS | job, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("MSE") == 1
    together = Record.read(Path("run/result.json"))
    assert together.hardware["devices"] == 2
    assert together.mse == pytest.approx(run(line)[0].mse, abs=1e-6)
    assert together.mse == pytest.approx(
        evaluate(Path("run/best.ckpt"), {"model": line["model"]}).mse, abs=1e-6
    )


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("bf16", "precision", "bf16-mixed"),
        ("fp16", "precision", "16-mixed"),
        ("ddp", "strategy", "ddp"),
        ("slurm", "strategy", "ddp"),
    ],
)
def test_a_ready_config_stacks_on_a_recipe(name, key, value):
    recipe = read_settings("patchtst_etth1")
    stacked = resolve(recipe, read_settings(name))
    assert stacked.trainer[key] == value
    assert stacked.differences(resolve(recipe)) == ["trainer.precision"] * (key == "precision")


def test_running_out_of_memory_names_a_flag_that_helps(cli, line):
    settings = line | {"model": "tests.own_models.Greedy"}
    with pytest.raises(OutOfMemoryError, match=r"--trainer\.accumulate_grad_batches 2"):
        run(settings, may_divide=False)
    assert (
        "Out of memory"
        not in cli("fit", *flags(settings), "--trainer.accumulate_grad_batches", 2).err
    )


def test_compiled_training_ends_on_the_same_weights(tiny, monkeypatch):
    graphs = []

    def backend(graph, _):
        graphs.append(graph)
        return graph

    monkeypatch.setattr(
        "tsbench.training.forecaster._compiled_loss",
        lambda: torch.compile(_loss, backend=backend, fullgraph=True),
    )
    settings = tiny | {"model.sam_rho": 0.1, "trainer.max_epochs": 1}
    eager, compiled = run(settings)[0], run(settings | {"model.compiled": True}, "other")[0]
    assert graphs
    assert (compiled.run_id, compiled.mse) == (eager.run_id, pytest.approx(eager.mse, rel=1e-4))


@pytest.mark.gpus(1)
@pytest.mark.parametrize("precision", ["32-true", "bf16-mixed", "16-mixed"])
@pytest.mark.parametrize("model", PAPERS)
def test_a_gpu_run_scores_the_same_on_a_cpu(series, model, precision):
    trainer = {"accelerator": "cuda", "precision": precision, "max_epochs": 2}
    record, folder = run(settings_of(model, series) | {"model.sam_rho": 0.1, "trainer": trainer})
    on_cpu = evaluate(folder.best, {"trainer.accelerator": "cpu", "trainer.precision": "32-true"})
    assert record.hardware["accelerator"] == "cuda"
    assert on_cpu.mse == pytest.approx(record.mse, rel=1e-3 if precision == "32-true" else 3e-2)


@pytest.mark.gpus(2)
@pytest.mark.parametrize("model", ["patchtst", "csformer"])
def test_two_gpus_synchronise_batch_norm(series, model):
    settings = settings_of(model, series) | {"model.sam_rho": 0.1, "trainer.max_epochs": 1}
    tsbench("fit", *flags(settings), "--config", "ddp", "--trainer.devices", 2, "--out", "run")
    together = Record.read(Path("run/result.json"))
    assert together.batch_norm == "synchronised"
    assert evaluate(Path("run/best.ckpt"), {}).mse == pytest.approx(together.mse, rel=1e-3)
