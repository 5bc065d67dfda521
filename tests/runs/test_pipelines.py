"""Runs with several stages, and runs that build on other runs."""

from pathlib import Path

import pandas as pd
import pytest
import torch

from tests.support import flags, run, weights, write_series
from tsbench.config.resolution import resolve, resolve_with_recipe
from tsbench.config.settings import merge, nest, read_settings
from tsbench.errors import TsbenchError
from tsbench.runs.evaluate import evaluate
from tsbench.runs.record import Record


@pytest.fixture
def small(series):
    return {
        "model": {"width": 8, "hidden": 8, "heads": 2, "layers": 1, "patch_length": 4, "stride": 4},
        "model.learning_rate": 0.01,
        "data": str(series),
        "data.lookback": 24,
        "data.horizon": 8,
        "trainer.max_epochs": 2,
        "pretrain": {"data.horizon": 8, "trainer.max_epochs": 1, "model.learning_rate": 0.01},
    }


def pipeline(name, *layers):
    return merge(read_settings(name), *map(nest, layers))


def changed(before, after):
    return {key for key in before if key in after and not torch.equal(before[key], after[key])}


def pretrained_weights(settings):
    return weights(Path("runs", resolve(settings).pretrain.name, "best.ckpt"))


def test_a_probe_changes_only_the_head_and_the_batch_norm_statistics(small):
    settings = pipeline("patchtst_linear_probe", small)
    _, folder = run(settings)
    moved = changed(pretrained_weights(settings), weights(folder.best))
    assert moved
    assert all("running_" in key or "num_batches" in key for key in moved)


def test_fine_tuning_trains_the_head_then_everything_at_half_the_rate(small):
    settings = pipeline("patchtst_finetune", small, {"model.head_epochs": 3})
    record, folder = run(settings)
    epochs = pd.read_csv(folder.metrics)
    assert list(epochs["stage"]) == ["head"] * 3 + ["finetune"] * 2
    assert list(epochs["learning_rate"][[0, 3]]) == pytest.approx([0.01 / 25, 0.005 / 25])
    assert "embed.weight" in changed(pretrained_weights(settings), weights(folder.last))
    assert record.val_mse == pytest.approx(epochs["val_mse"].min())


def test_the_heads_stage_wins_if_fine_tuning_does_no_better(small, monkeypatch):
    def spoil(model):
        if model.stage.name == "finetune":
            model.head[-1].bias.data += 10

    monkeypatch.setattr("tsbench.models.PatchTST.on_train_start", spoil)
    record, _ = run(pipeline("patchtst_finetune", small, {"model.head_epochs": 2}))
    assert record.best_epoch <= 2
    assert record.mse < 5


def test_one_pretraining_serves_every_horizon_seed_and_task(small):
    records = [
        run(pipeline("patchtst_linear_probe", small, other))[0]
        for other in (
            {},
            {"data.horizon": 4, "seed_everything": 7},
            {"model.task": "finetune", "model.sam_rho": 0.1, "trainer.limit_train_batches": 1},
        )
    ]
    assert len({str(record.pretraining) for record in records}) == 1
    assert len(list(Path("runs").iterdir())) == 4


def test_transfer_to_another_channel_count(small, tmp_path):
    wider = write_series(tmp_path / "wider.csv", channels=9)
    settings = pipeline("patchtst_linear_probe", small, {"pretrain.data": str(wider)})
    record, folder = run(settings)
    assert record.pretraining["data"]["sha256"] != record.data["sha256"]
    assert torch.equal(pretrained_weights(settings)["position"], weights(folder.best)["position"])


def test_weights_that_do_not_fit_are_an_error_before_any_training(small):
    with pytest.raises(
        TsbenchError, match=r"feed_forward.0.weight is \(16, 8\) there and \(8, 8\) here"
    ):
        run(pipeline("patchtst_finetune", small, {"pretrain.model.hidden": 16}))
    assert not Path("runs").exists()


def test_a_backbone_from_a_checkpoint(small):
    settings = pipeline("patchtst_linear_probe", small)
    record, _ = run(settings)
    given = settings | {
        "pretrained": str(Path("runs", resolve(settings).pretrain.name, "best.ckpt"))
    }
    assert run(given)[0].mse == record.mse != run(settings | {"pretrain": None})[0].mse
    with pytest.raises(TsbenchError, match=r"layers.1.* is absent there"):
        run(merge(given, {"model": {"layers": 2}}))


def test_san_learns_its_predictors_first_and_then_holds_them(tiny):
    san = {
        "patch_length": 4,
        "decoupling": "san",
        "san_slice": 4,
        "san_epochs": 2,
        "san_learning_rate": 1e-3,
    }
    del tiny["model.segments"]
    after_each_epoch = []
    settings = tiny | {"model": "pmdformer"} | {f"model.{key}": value for key, value in san.items()}
    last = Path("runs", resolve(settings).name, "last.ckpt")
    _, folder = run(settings, on_epoch=lambda _: after_each_epoch.append(weights(last)))
    first, second = changed(*after_each_epoch[:2]), changed(*after_each_epoch[2:])
    assert first == {key for key in after_each_epoch[0] if key.startswith("norm.")}
    assert second == after_each_epoch[0].keys() - first
    assert list(pd.read_csv(folder.metrics)["learning_rate"]) == [1e-3, 1e-3, 0.01, 0.01]


def test_the_u_shaped_pipeline_records_what_it_pretrained_on(cli, series, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    settings = {"model.input_length": 16, "model.output_length": 16, "model.patch_length": 4}
    settings |= {"data.lookback": 16, "data.horizon": 8, "model.levels": 1, "trainer.max_epochs": 1}
    earlier = {
        "data.lookback": 16,
        "data.horizon": 16,
        "data.windows_per_epoch": 128,
        "trainer.max_epochs": 1,
    }
    settings |= {f"pretrain.{key}": value for key, value in earlier.items()}
    answer = cli(
        "fit", "--config", "ushaped_etth1", "--data", series, *flags(settings), "--out", "run"
    )
    assert "traffic (absent)" in answer.err
    record = Record.read(Path("run/result.json"))
    assert list(record.pretraining["data"]["datasets"]) == ["sine", "log"]
    assert record.data["protocol"] == "standard"
    (pretrained,) = Path("runs").glob("*/best.ckpt")
    assert not changed(weights(pretrained), weights("run/best.ckpt"))


def test_all_u_shaped_recipes_share_one_pretraining():
    configs = [
        resolve_with_recipe(files, {"model": "ushaped", "data": data})
        for data in ("ettm1", "weather", "ili", "earth_temperature", "dhaka_stock")
        for files in ([], [read_settings("whole_window")])
    ]
    assert len({config.pretrain.id for config in configs}) == 1


def test_testing_on_another_dataset_reuses_the_training(tiny):
    trained, folder = run(tiny)
    transferred, _ = run(tiny | {"test_on": "demo"}, on_epoch=pytest.fail)
    assert (transferred.dataset, transferred.test_windows) == ("demo", 1193)
    assert (transferred.epochs, transferred.val_mse) == (trained.epochs, trained.val_mse)
    assert transferred.mse == evaluate(folder.best, {"data": "demo"}).mse
