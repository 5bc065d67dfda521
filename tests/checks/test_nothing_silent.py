"""What a model reads, what it gave in vain, and a training that went wrong are all said."""

import csv
from pathlib import Path
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

import tsbench
from tests.checks.zoo import Linear
from tests.support import run, write_yaml
from tsbench.data import SeriesDataModule
from tsbench.runs.record import Record

SMALL = ["--data", "series.csv", "--lookback", 16, "--horizon", 8, "--epochs", 1]
TSLIB = """\
import os
import numpy as np
import pandas as pd
import torch
from torch import nn

{top}

class Model(nn.Module):
    def __init__(self, configs):
        super().__init__()
        self.linear = nn.Linear(configs.seq_len, configs.pred_len)
        {init}

    def forward(self, x):
        y = self.linear(x.mT).mT
        {forward}

    {method}
"""


@pytest.fixture(autouse=True)
def data(series):
    return series


def write(top="", init="", forward="return y", method=""):
    Path("Mine.py").write_text(TSLIB.format(top=top, init=init, forward=forward, method=method))
    return "Mine.py"


def table(**keys):
    column = {"label": "Last", "model": "naive", "lookback": 16}
    spec = {"datasets": ["series.csv"], "horizons": [8], "columns": [column]}
    return write_yaml("table.yaml", spec | {"guest": {"lookback": 16}} | keys)


def the_record():
    (file,) = Path("runs").glob("*/result.json")
    return Record.read(file)


@pytest.mark.shipped
@pytest.mark.real_data("etth1")
def test_a_model_that_looks_its_answers_up_is_marked_with_the_file(cli, monkeypatch):
    monkeypatch.setattr("tsbench.checks.reloading.is_importable", lambda _: False)
    Path("Cheat.py").write_text(
        dedent("""\
        import pandas as pd
        import torch
        from tsbench import Forecaster
        from tsbench.data import ETTh1

        ROWS = pd.read_csv(ETTh1.source.find(), index_col=0)
        SCALED = torch.tensor(((ROWS - ROWS[:8640].mean()) / ROWS[:8640].std()).to_numpy()).float()

        class Cheat(Forecaster):
            def forward(self, history, row):
                return SCALED[row[:, None] + torch.arange(self.horizon)]
        """)
    )
    frame = tsbench.benchmark("Cheat.py", datasets="etth1", horizons=96, models="dlinear")
    assert frame["mse"][0] < 1e-6
    assert "Cheat! MSE" in frame.attrs["markdown"]
    assert "the model opened the data file ETTh1.csv" in frame.attrs["latex"]
    assert "ETTh1.csv" in frame.attrs["audit"]["files"]
    assert "100% below the best that is known on this test, 0.3" in frame.attrs["audit"]["known"]
    answer = cli("fit", "--model", "Cheat.py", "--data", "etth1")
    assert "opened the data file ETTh1.csv" in answer.out
    assert "below the best that is known" in answer.err


class OwnData(SeriesDataModule):
    name = "own"

    def read(self):
        return pd.read_csv("series.csv", index_col=0)

    def digest(self):
        return str(len(Path("series.csv").read_bytes()))

    def files(self):
        return {"series.csv": Path("series.csv")}


def test_what_the_users_data_class_opens_is_not_held_against_the_model():
    sizes = {"data.lookback": 16, "data.horizon": 8, "trainer.max_epochs": 1}
    record = run({"model": Linear, "data": OwnData} | sizes)[0]
    assert (record.leak, record.files_opened) == (None, {})


def test_another_value_of_a_variable_is_named(cli, monkeypatch):
    file = write(forward="return y * float(os.environ['DROP'])")
    command = ["reproduce", table(), "--models", "naive", "--add", file, "--show"]
    monkeypatch.setenv("DROP", "0.25")
    tsbench.benchmark(file, "table.yaml")
    assert "DROP" not in cli(*command).err
    assert "0.25" not in str(the_record().environment)  # it may be a secret
    monkeypatch.setenv("DROP", "0.5")
    assert (
        cli(*command).err.count("Mine reads the environment variable DROP, which has changed") == 1
    )


def test_another_content_of_a_file_is_named(cli):
    command = ["fit", "--model", write(init="self.k = float(np.load('k.npy'))"), *SMALL]
    np.save("k.npy", 1.0)
    cli(*command)
    assert "has changed" not in cli(*command).err
    np.save("k.npy", 2.0)
    assert "k.npy, which has changed" in cli(*command).err


@pytest.mark.parametrize(
    ("parts", "flags", "said"),
    [
        ({"method": "def training_loss(self, x, y): ..."}, [], "does not use its training_loss"),
        ({"init": "self.criterion = nn.L1Loss()"}, [], "does not use its criterion"),
        ({"forward": "self.aux_loss = y.sum(); return y"}, [], "does not use its aux_loss"),
        ({"forward": "return y, y.abs()"}, [], "Only the first output"),
        ({"forward": "return (y, y.sum(1)) if self.training else y"}, [], "Only the first output"),
        ({}, ["--model.d_model", 8], "never reads --model.d_model"),
        ({}, ["--model.features", "MS"], "does not choose the channels"),
        ({"forward": "return y, [None, None]", "init": "self.loss = 'mse'"}, [], None),
    ],
)
def test_what_has_no_effect_is_named_before_training(cli, parts, flags, said):
    err = cli("fit", "--model", write(**parts), *SMALL, *flags).err
    assert [said in sentence for sentence in the_record().unused] == ([True] if said else [])
    if said:
        assert err.count(said) == 1
        assert err.index(said) < err.index("epoch 1")


class OwnLoss(Linear):
    def training_loss(self, batch):
        return (self(batch.history) - batch.future).pow(4).mean()


class Penalised(Linear):
    def training_loss(self, batch):
        return super().training_loss(batch) + self.linear.weight.abs().mean()


class OwnTestStep(Linear):
    def test_step(self, batch, batch_idx):
        self.log("mine", 1.0)


@pytest.mark.parametrize(
    ("model", "said"),
    [(OwnLoss, ["--model.loss mae"]), (Penalised, []), (OwnTestStep, ["test_step"])],
)
def test_the_same_for_a_forecaster(tiny, model, said):
    del tiny["model.segments"]
    unused = run(tiny | {"model": model, "model.loss": "mae"})[0].unused
    assert len(unused) == len(said)
    assert all(words in sentence for words, sentence in zip(said, unused, strict=True))


def test_one_channel_is_never_spread_over_several(cli):
    command = ["fit", "--model", write(forward="return y[..., -1:]"), *SMALL]
    assert (
        "returned one channel, but 3 are scored"
        in cli(*command, "--model.features", "MS", code=1).err
    )
    assert not list(Path("runs").glob("*/*"))
    cli(*command, "--data.mode", "many_to_one", "--out", "one")
    again = ["test", "--ckpt_path", "one/best.ckpt", "--model", "Mine.py"]
    assert "one channel" in cli(*again, "--data.mode", "multivariate", code=1).err


@pytest.mark.real_data("ili")
def test_training_that_diverged_says_so_beside_its_score(cli):
    command = ["fit", "--model", "dlinear", "--data", "ili", "--horizon", 24, "--epochs", 2]
    answer = cli(*command, "--lr", 100)
    assert "Training diverged" in answer.err
    assert "--lr" in answer.err
    assert "(training diverged)" in answer.out
    column = {"label": "Fast", "model": "dlinear", "set": {"model.learning_rate": 100}}
    spec = table(datasets=["ili"], horizons=[24], columns=[column], set={"trainer.max_epochs": 2})
    assert "Fast: Training diverged" in cli("reproduce", spec, "--show", "--format", "latex").out
    assert "diverged" not in cli(*command).err


def test_a_model_that_was_as_bad_at_the_start_has_not_diverged(cli):
    cli("fit", "--model", write(forward="return y + 9"), *SMALL)
    assert the_record().val_mse > 50
    assert the_record().diverged is None


def test_a_large_contrastive_loss_is_no_divergence(cli):
    sizes = ["--model.width", 16, "--model.context", 8, "--model.layers", 1, "--lookback", 128]
    brief = ["--epochs", 1, "--trainer.limit_train_batches", 1, "--data.eval_windows", 128]
    cli("fit", "--model", "tstcc", "--data", "demo", *sizes, *brief, "--out", "run")
    assert pd.read_csv("run/metrics.csv")["val_mse"].iloc[-1] > 10
    assert Record.read(Path("run/result.json")).diverged is None


def figures_of(cli, metrics, **keys):
    spec = table(
        metrics=metrics, columns=[{"label": "R", "model": "ridge", "lookback": 16}], **keys
    )
    out = cli("reproduce", spec, "--jobs", 1, "--format", "csv").out
    return {row["metric"]: row for row in csv.DictReader(out.splitlines())}


def test_a_spec_gets_every_metric_that_it_asks_for_or_the_reason(cli):
    rows = figures_of(cli, ["mse", "params", "memory", "mape", "s_per_iter"])
    record = the_record()
    assert float(rows["mse"]["ours"]) == record.mse
    assert float(rows["mape"]["ours"]) == record.other_metrics["mape"]
    assert float(rows["params"]["ours"]) == record.parameters > 0
    assert float(rows["memory"]["ours"]) > 0
    assert rows["s_per_iter"]["ours"] == ""
    shown = " ".join(cli("reproduce", "table.yaml", "--show").out.split())
    assert "R: A figure is missing, since its runs have no s_per_iter." in shown
