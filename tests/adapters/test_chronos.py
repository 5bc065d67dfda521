"""Tiny random instances of the real classes. No real weights are run."""

from pathlib import Path

import pytest
import torch

from tests.models.small import HORIZON, LOOKBACK, batch
from tests.support import run
from tsbench.errors import TsbenchError
from tsbench.models import Chronos


def save_tiny(family):
    from chronos import chronos2, chronos3, chronos_bolt
    from transformers import T5Config

    sizes = {"d_model": 16, "d_kv": 8, "d_ff": 32, "num_layers": 1, "num_heads": 2}
    own = {"context_length": 512, "input_patch_size": 16, "input_patch_stride": 16}
    own |= {"quantiles": [n / 10 for n in range(1, 10)], "use_reg_token": True}
    if family == "Bolt":
        own["prediction_length"] = 64
        config = T5Config(**sizes, vocab_size=2, decoder_start_token_id=0, chronos_config=own)
        network = chronos_bolt.ChronosBoltModelForForecasting
    else:
        own |= {"output_patch_size": 16, "max_output_patches": 8}
        config, network = {
            "2": (chronos2.config.Chronos2CoreConfig, chronos2.model.Chronos2Model),
            "3": (chronos3.config.Chronos3Config, chronos3.model.Chronos3Model),
        }[family]
        config = config(**sizes, chronos_config=own)
    config.chronos_pipeline_class = f"Chronos{family}Pipeline"
    torch.manual_seed(0)
    model = network(config)
    for weight in model.parameters():
        torch.nn.init.normal_(weight, std=0.3)
    model.save_pretrained(family)
    return str(Path(family).resolve())


@pytest.mark.parametrize("family", ["Bolt", "2", "3"])
def test_each_family_forecasts_its_median_from_the_window_alone(family, series):
    folder, windows = save_tiny(family), batch()
    model = Chronos(LOOKBACK, HORIZON, 3, backbone=folder)
    alone = windows._replace(history=windows.history[2:3], future=windows.future[2:3])
    torch.testing.assert_close(
        model.forecast(alone)[0], model.forecast(windows)[2], atol=1e-5, rtol=0
    )
    one = windows.history[2].T
    off = {"clip_nonnegative": False, "snap_integers": False} if family == "3" else {}
    quantiles, _ = model.pipeline.predict_quantiles(
        one if family == "Bolt" else one[None],
        prediction_length=HORIZON,
        quantile_levels=[0.5],
        **off,
    )
    median = (quantiles if family == "Bolt" else quantiles[0])[..., 0].T
    torch.testing.assert_close(model.forecast(windows)[2], median, atol=1e-4, rtol=1e-4)

    settings = {"model": "chronos", "model.backbone": folder, "data": str(series)}
    record, made = run(settings | {"data.lookback": 32, "data.horizon": 8, "data.eval_windows": 4})
    assert (record.epochs, record.leak) == (0, None)
    assert "backbone" in record.model_inputs
    assert not torch.load(made.best, weights_only=True)["state_dict"]
    seen = [model.pretraining_overlap(name) for name in ("etth1", "electricity")]
    assert [bool(text) for text in seen] == [family == "3", True]


def test_bolt_takes_many_series_in_bounded_batches():
    model, sizes = Chronos(LOOKBACK, HORIZON, 130, backbone=save_tiny("Bolt")), []
    model.pipeline.model.encoder.register_forward_hook(lambda *call: sizes.append(len(call[2][0])))
    windows = batch(channels=130)
    forecast = model.forecast(windows)
    assert sizes == [256, 256, 138]
    last = model(windows.history[-1:, :, -1:])
    torch.testing.assert_close(forecast[-1:, :, -1:], last, atol=1e-4, rtol=1e-4)


def test_bolt_can_go_on_from_its_median_alone(series):
    folder, history = save_tiny("Bolt"), batch(channels=1).history
    model = Chronos(LOOKBACK, 70, 1, backbone=folder, unroll="median")
    network, context = model.pipeline.model, history[..., 0]
    first = network(context=context).quantile_preds[:, 4]
    second = network(context=torch.cat([context, first], dim=1)).quantile_preds[:, 4]
    torch.testing.assert_close(model(history)[..., 0], torch.cat([first, second[:, :6]], dim=1))
    assert not torch.allclose(model(history), Chronos(LOOKBACK, 70, 1, backbone=folder)(history))
    with pytest.raises(TsbenchError, match="is for Chronos-Bolt"):
        Chronos(LOOKBACK, 70, 1, backbone=save_tiny("2"), unroll="median")


def test_a_model_that_is_not_trained_can_skip_its_validation(series):
    settings = {"model": "naive", "data": str(series), "data.lookback": 32, "data.horizon": 8}
    (whole, _), (tested, _) = run(settings), run(settings | {"trainer.limit_val_batches": 0})
    assert (tested.mse, tested.val_mse) == (whole.mse, None)
    assert whole.val_mse > 0


def test_chronos_3_keeps_its_files_precision_on_a_gpu_alone(monkeypatch):
    from chronos.chronos3.model import Chronos3Model

    model, asked = Chronos(LOOKBACK, HORIZON, 3, backbone=save_tiny("3")), []
    load = Chronos3Model.from_pretrained

    def on_the_cpu(folder, device_map, **options):
        asked.append((device_map, options.get("dtype")))
        return load(folder, **options)

    monkeypatch.setattr(Chronos3Model, "from_pretrained", on_the_cpu)
    for device in ("cpu", "cuda:0", "cuda:0"):
        monkeypatch.setattr(Chronos, "device", torch.device(device))
        assert model.pipeline
    assert asked == [("cpu", torch.float32), ("cuda:0", None)]


def test_a_cost_estimate_loads_no_weights():
    model = Chronos(LOOKBACK, HORIZON, 3, backbone=save_tiny("Bolt"))
    Path("Bolt/model.safetensors").unlink()
    with pytest.raises(NotImplementedError, match="meta"):
        model(batch().history.to("meta"))


def test_on_a_users_file_it_reads_as_much_past_as_every_backtest_has(cli):
    file = Path(__file__).parents[1] / "inputs/base_long.csv"  # of 300 steps
    model = ["--model", "chronos", "--model.backbone", save_tiny("Bolt")]
    answer = cli("forecast", file, "--horizon", "7", "--budget", "10s", *model)
    assert "chronos, look-back 200" in answer.err
    assert "Loading weights" not in answer.err


def test_absent_weights_say_how_to_get_them(monkeypatch):
    monkeypatch.setattr("tsbench.data.backbones.data_folder", Path)  # the user may have them
    with pytest.raises(TsbenchError, match="tsbench data amazon/chronos-bolt-small"):
        Chronos(LOOKBACK, HORIZON, 3)
