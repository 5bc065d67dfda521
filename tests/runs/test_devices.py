from pathlib import Path

import numpy as np
import pytest
import torch

from tests.support import flags, run, tsbench
from tests.training.by_hand import sam_gradient
from tsbench.runs.evaluate import evaluate
from tsbench.runs.record import Record
from tsbench.runs.resolution import resolve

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
