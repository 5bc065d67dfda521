"""A loss of one's own: from a file, from a method, or as a penalty that `forward` returns."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from tests.support import write_yaml
from tsbench.config.code import one_version
from tsbench.config.resolution import resolve
from tsbench.data.intake import ReadOptions, read_panel
from tsbench.models import MODELS
from tsbench.runs.checkpoint import read_checkpoint, write_checkpoint
from tsbench.runs.own_model import check_own_model
from tsbench.runs.record import Record
from tsbench.serving.auto.build import build_model
from tsbench.serving.auto.history import History
from tsbench.serving.auto.networks import Network
from tsbench.sweep.worker import may_share_worker

SMALL = ["--data", "series.csv", "--lookback", 16, "--horizon", 8, "--epochs", 1, "--lr", 0.01]
LOSSES = """\
import torch
from torch import nn

def absolute(forecast, target):
    assert forecast.shape[1:] == target.shape[1:] == (8, 3)
    return (forecast - target).abs().mean()

built = nn.L1Loss()
Class = nn.L1Loss

def each(forecast, target):
    return forecast - target

def detached(forecast, target):
    return (forecast - target).detach().mean()

def three(forecast, target, weights): ...

def crash(forecast, target):
    return forecast.no_such_thing

class Learnt(nn.L1Loss):
    def __init__(self):
        super().__init__()
        self.weight = nn.Parameter(torch.ones(()))
"""
TSLIB = """\
from torch import nn

class Model(nn.Module):
    def __init__(self, configs):
        super().__init__()
        self.linear = nn.Linear(configs.seq_len, configs.pred_len)

    def forward(self, x):
        y = self.linear(x.mT).mT
        return {output}

    {method}
"""
NATIVE = """\
from torch import nn
from tsbench import Forecaster

class Model(Forecaster):
    def __init__(self, lookback, horizon, channels, **training):
        super().__init__(lookback, horizon, channels, **training)
        self.linear = nn.Linear(lookback, horizon)

    def forward(self, x):
        y = self.linear(x.mT).mT
        return {output}

    {method}
"""
PENALTY = "self.linear.weight.square().sum()"


@pytest.fixture(autouse=True)
def files(series):
    Path("losses.py").write_text(LOSSES)


def write(template, output="y", method="", name="Mine.py"):
    Path(name).write_text(template.format(output=output, method=method))
    return name


def fitted(cli, out, *flags):
    cli("fit", *SMALL, *flags, "--out", out)
    return Record.read(Path(out, "result.json"))


def config_with(loss, model="dlinear"):
    sizes = {"data.lookback": 16, "data.horizon": 8}
    return resolve({"model": model, "data": "series.csv", "model.loss": loss} | sizes)


def test_a_file_with_the_absolute_error_trains_as_mae_does_under_sam(cli):
    flags = ["--model", "dlinear", "--model.sam_rho", 0.5, "--loss"]
    mse, mae, own = (fitted(cli, n[:3], *flags, n) for n in ("mse", "mae", "losses.py:absolute"))
    assert own.mse == pytest.approx(mae.mse, rel=1e-5)
    assert own.mse != pytest.approx(mse.mse, rel=1e-3)
    assert (own.own_loss, list(own.code), own.unused) == ("losses.py:absolute", ["loss"], [])
    assert (mae.own_loss, mae.code) == (None, {})


@pytest.mark.parametrize("name", ["built", "Class"])
def test_a_module_or_its_class_is_a_loss_and_no_part_of_the_model(name):
    config = config_with(f"losses.py:{name}")
    model, data = config.make_model(3), config.make_data()
    data.setup()
    batch = data.batch(data.indices("train")[:4])
    assert model.training_loss(batch).item() == pytest.approx(
        (model(batch.history) - batch.future).abs().mean().item()
    )
    assert not any(isinstance(part, torch.nn.L1Loss) for part in model.modules())


def test_the_name_covers_the_code_and_not_its_place():
    def name(loss):
        return resolve(config_with(loss).as_dict()).id

    first = name("losses.py:absolute")
    assert len({first, name("losses.py:built"), name("mse")}) == 3
    assert not may_share_worker(config_with("losses.py:absolute"))
    for folder, text in (
        ("same", LOSSES + "# hi"),
        ("other", LOSSES.replace("abs(", "sin(")),
    ):
        Path(folder).mkdir()
        Path(folder, "losses.py").write_text(text)
    assert name("same/losses.py:absolute") == first != name("other/losses.py:absolute")


def test_a_model_and_a_loss_each_keep_their_own_utils():
    for folder, factor in (("theirs", 1), ("mine", 2)):
        Path(folder, "utils").mkdir(parents=True)
        Path(folder, "utils/numbers.py").write_text(f"FACTOR = {factor}")
    check = "def f(self):\n        from utils.numbers import FACTOR\n        return FACTOR"
    model = write(TSLIB, "y * self.f()", check, "theirs/Net.py")
    Path("mine/loss.py").write_text(
        "from utils.numbers import FACTOR\ndef loss(a, b): return 0 * a.sum() + FACTOR"
    )
    built = config_with("mine/loss.py:loss", model).make_model(3)
    assert built.network.f() == 1
    assert built._compare(torch.ones(1), torch.ones(1)) == 2


@pytest.mark.parametrize(
    ("loss", "said"),
    [
        ("l1", "mse, mae, huber or FILE.py:NAME"),
        ("losses.py", "FILE.py:NAME"),
        ("absent.py:f", "There is no file"),
        ("losses.py:absent", "has no function absent"),
        ("losses.py:three", "must take (forecast, target)"),
        ("losses.py:each", "must return one number"),
        ("losses.py:detached", "has no gradient"),
        ("losses.py:crash", "losses.py, line"),
        ("losses.py:Learnt", "would not be trained"),
    ],
)
def test_a_bad_loss_is_refused_before_any_work(cli, loss, said):
    assert said in cli("fit", "--model", "dlinear", *SMALL, "--loss", loss, code=1).err
    assert not list(Path().glob("runs/*/*"))


def test_a_checkpoint_never_runs_its_loss(cli):
    record = fitted(cli, "run", "--model", "dlinear", "--loss", "losses.py:absolute")
    Path("losses.py").write_text("open('ran', 'w').close()")
    assert f"{record.mse:.3f}" in cli("test", "--ckpt_path", "run/best.ckpt").out
    cli("forecast", "run/best.ckpt", "series.csv")
    checkpoint = read_checkpoint(Path("run/best.ckpt"))
    settings = checkpoint["tsbench"]["config"]["model"]["init_args"]
    for hidden, code in (
        ({"loss": {"by_horizon": {8: "losses.py:absolute"}}}, 0),
        ({"init_args": {"loss": "losses.py:absolute"}}, 1),
        ({"init_args": {"class_path": "losses.py"}}, 1),
    ):
        settings |= hidden
        write_checkpoint(Path("odd.ckpt"), checkpoint)
        cli("test", "--ckpt_path", "odd.ckpt", code=code)
    assert not Path("ran").exists()


def test_a_kept_combination_is_named_by_the_code_of_its_loss():
    frame = pd.DataFrame({"y": [1.0] * 30})  # which needs no backtest

    def kept(error):
        Path("own.py").write_text(f"def loss(a, b): return (a - b).{error}().mean()")
        with one_version():
            return build_model(frame, 1, {"model.loss": "own.py:loss"}, runs=Path("runs"))[2]

    assert kept("abs") == kept("abs") != kept("square")


def test_a_kept_combination_never_runs_its_loss():
    Path("own.py").write_text("open('ran', 'w').close()")
    plain = Network(MODELS["dlinear"], 16, {})
    weights = plain.config(2, 1).make_model(1).state_dict()
    settings = {"model.loss": "own.py:loss", "model.init_args": {"class_path": "own.py"}}
    network = Network.from_stored(plain.stored() | {"settings": settings, "weights": weights}, [])
    panel = read_panel(pd.DataFrame({"y": np.arange(20.0) % 3}), ReadOptions())
    assert network.forecast(History.of(panel, None, 2, 1, 0)).shape == (1, 2)
    assert not Path("ran").exists()


@pytest.mark.parametrize("template", [TSLIB, NATIVE], ids=["tslib", "native"])
def test_a_penalty_trains_as_the_same_sum_by_hand_does(cli, template):
    error = "(self(batch.history) - batch.future).square().mean()"
    method = f"def training_loss(self, batch): return {error} + 0.5 * {PENALTY}"
    flags = ["--model.sam_rho", 0.1, "--model"]
    by_hand = fitted(cli, "a", *flags, write(template, method=method, name="A.py"))
    plain = fitted(cli, "b", *flags, write(template, name="B.py"))
    flags += [write(template, f"y, {PENALTY}"), "--model.penalty_scale"]
    penalised = fitted(cli, "c", *flags, 0.5)
    assert penalised.mse == pytest.approx(by_hand.mse, rel=1e-5)
    assert penalised.mse != pytest.approx(plain.mse, rel=1e-3)
    assert penalised.own_loss == "mse + 0.5 × the penalty that forward returns"
    assert (by_hand.own_loss, plain.own_loss) == ("its own training_loss", None)
    assert by_hand.unused == penalised.unused == []
    assert "," in cli("forecast", "c/best.ckpt", "series.csv", "--model", "Mine.py").out


@pytest.mark.parametrize(
    ("loss", "dropped"),
    [("super().training_loss(batch)", True), ("sum(y.mean() for y in self(batch.history))", False)],
)
def test_an_output_is_called_unused_unless_the_models_own_loss_receives_it(loss, dropped):
    method = f"def training_loss(self, batch): return {loss}"
    config = config_with("mse", write(NATIVE, "y, y.abs()", method))
    trial = check_own_model(config, config.make_data(), torch.device("cpu"))
    assert ["count in no loss" in sentence for sentence in trial.unused] == [True] * dropped


def test_a_method_of_forecast_and_target(cli):
    method = "def training_loss(self, pred, true): return (pred - true).abs().mean()"
    mae = fitted(cli, "a", "--model", write(TSLIB, name="A.py"), "--loss", "mae")
    own = fitted(cli, "b", "--model", write(TSLIB, method=method), "--loss", "losses.py:crash")
    assert own.mse == pytest.approx(mae.mse, rel=1e-5)
    assert own.unused == ["Its own training_loss does not use --model.loss losses.py:crash."]


@pytest.mark.parametrize("model", ["naive", "ridge"])
def test_a_loss_that_cannot_act_is_named(cli, model):
    record = fitted(cli, "a", "--model", model, "--loss", "losses.py:absolute")
    assert record.unused == ["It takes no training steps, so --loss has no effect."]


def test_a_run_from_before_penalties_counted_says_so(cli):
    command = ["fit", "--model", write(TSLIB, f"y, {PENALTY}"), *SMALL, "--out", "a"]
    assert "was made before" not in cli(*command).err
    file = Path("a/result.json")
    old = ["Only the first output of its forward is used. The others count in no loss."]
    file.write_text(json.dumps(json.loads(file.read_text()) | {"unused": old}))
    assert "was made before" in cli(*command).err


def test_a_spec_finds_the_run_with_its_loss(cli):
    settings = {"model.loss": "losses.py:absolute", "model.learning_rate": 0.01}
    column = {"label": "Own", "model": "dlinear", "lookback": 16, "set": settings}
    spec = {"datasets": ["series.csv"], "horizons": [8], "columns": [column]}
    write_yaml("table.yaml", spec | {"set": {"trainer.max_epochs": 1}})
    record = fitted(cli, "runs/own", "--model", "dlinear", "--loss", "losses.py:absolute")
    assert f"{record.mse:.3f}" in cli("reproduce", "table.yaml", "--show").out
