import copy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from tests.support import weights
from tsbench.config.resolution import resolve_with_recipe
from tsbench.runs.record import Record

KEEP = "self.seen = [*locals().values()][1:]\nreturn self.map(x)"


def called(file, data, **flags):
    """The model after a forecast of two test windows, with those windows and the data."""
    settings = {"model": file, "data": str(data), "data.lookback": 16, "data.horizon": 8}
    config = resolve_with_recipe([], settings | flags)
    data = config.make_data()
    model = config.make_model(data.channels)
    batch = data.batch(data.indices("test")[[0, 50]])
    return model, batch, data, model.forecast(batch)


def only_record():
    (path,) = Path("runs").glob("*/result.json")
    return Record.read(path)


def test_the_four_tensors_are_the_librarys(write_model, series):
    model, batch, data, _ = called(write_model(KEEP), series, **{"model.label_len": 5})
    x, past, decoder, ahead, mask = model.network.seen
    times = data.times[batch.row[1] - 16 : batch.row[1] + 8]
    parts = [times.hour / 23, times.weekday / 6, (times.day - 1) / 30, (times.dayofyear - 1) / 365]
    marks = torch.tensor(np.array(parts).T - 0.5).float()
    torch.testing.assert_close(x, batch.history)
    torch.testing.assert_close(past[1], marks[:16])
    torch.testing.assert_close(ahead[1], marks[11:])
    torch.testing.assert_close(decoder, torch.cat([x[:, -5:], torch.zeros(2, 8, 3)], 1))
    assert mask is None
    assert x.untyped_storage().nbytes() == 4 * x.numel()  # no view of the future


def test_fixed_embeddings_get_whole_numbers(write_model, tmp_path):
    days = pd.date_range("2019-01-01 07:00", periods=900, freq="D", name="date")
    pd.DataFrame({"a": np.arange(900.0) % 7}, days).to_csv("days.csv")
    model, _, data, _ = called(write_model(KEEP), "days.csv", **{"model.embed": "fixed"})
    model.forecast(data.batch(torch.arange(16, 890)))
    times = days[:874]
    expected = np.array([times.month, times.day, times.weekday, times.hour]).T
    np.testing.assert_array_equal(model.network.seen[1][:, 0], expected)


def test_without_time_stamps_the_marks_are_none(write_model):
    pd.DataFrame({"a": np.sin(np.arange(400))}).to_csv("plain.csv", index=False)
    _, past, _, ahead, _ = called(write_model(KEEP), "plain.csv")[0].network.seen
    assert past is ahead is None


@pytest.mark.parametrize(
    ("arguments", "second"),
    [("x", None), ("x, te=None", (2, 16, 4)), ("x, cycle_index", (2,)), ("x, mask=None", None)],
)
def test_the_other_forms_of_forward(write_model, series, arguments, second):
    file = write_model(KEEP, arguments=arguments)
    model, batch, _, _ = called(file, series, **{"model.cycle": 24})
    given = [*model.network.seen, None][1]
    assert (given if given is None else given.shape) == second
    if "cycle" in arguments:
        assert given.tolist() == (batch.row % 24).tolist()


@pytest.mark.parametrize(
    "forward", ["return self.map(x), None", "return torch.cat([x, x, self.map(x)], 1)"]
)
def test_a_tuple_and_a_longer_output_give_the_last_steps(write_model, series, forward):
    model, batch, _, forecast = called(write_model(forward), series)
    torch.testing.assert_close(forecast, model.network.map(batch.history.contiguous()))


def test_the_fields_and_the_training_are_the_librarys(write_model, series):
    file = write_model("return self.map(x)[..., -1:]", "configs.added = vars(configs)['d_ff']")
    model = called(file, series, **{"data.mode": "many_to_one", "model.d_model": 32})[0]
    names = "seq_len pred_len enc_in c_out label_len d_model added features data output_attention"
    values = [getattr(copy.deepcopy(model).configs, name) for name in names.split()]
    assert values == [16, 8, 3, 3, 16, 32, 2048, "MS", "custom", False]
    assert not hasattr(model.configs, "absent")
    config = resolve_with_recipe([], {"model": file, "data": "etth1"})
    assert (config.seed, config.trainer["max_epochs"], config.model_name) == (2021, 10, "MyModel")
    assert (config.data_args["batch_size"], config.data_args["drop_last"]) == (32, False)
    assert [model.schedule.factor(epoch, 10) for epoch in range(4)] == [1, 1, 0.5, 0.25]
    assert (model.learning_rate, model.patience) == (1e-4, 3)


@pytest.mark.parametrize(
    ("model", "flags", "message"),
    [
        (
            {"init": "self.n = configs.period_len + configs.stride"},
            [],
            "--model.period_len VALUE. Its file also names --model.stride",
        ),
        ({}, ["--model.d_modle", 8], "never reads --model.d_modle. Did you mean --model.d_model?"),
        ({"init": "configs.root_path"}, [], "loads the dataset itself"),
        ({}, ["--model.d_model", "wide"], "--model.d_model cannot be wide"),
        ({}, ["--model.seq_len", 8], "Set it with --lookback"),
        ({"forward": "return x @ x"}, [], "MyModel.py, line 16: return x @ x"),
        ({"init": "1 / 0"}, [], "MyModel.py, line 13: 1 / 0"),
        ({"forward": "return self.map(x).mT"}, [], "returned the shape (2, 3, 8)"),
        ({"forward": "pass"}, [], "returned NoneType"),
        ({"forward": "return (("}, [], "MyModel.py, line 16"),
        ({"imports": "import mamba_ssm"}, [], "needs mamba_ssm, which is not found"),
        ({"imports": "from layers.Gone import X"}, [], "needs layers.Gone"),
        ({"imports": "from timm.layers import Mlp", "init": "Mlp()"}, [], "needs the package timm"),
    ],
)
def test_a_fault_is_named_before_any_training(cli, write_model, small, model, flags, message):
    err = cli("fit", "--model", write_model(**model), *small, *flags, code=1).err
    assert message in err
    assert "Traceback" not in err
    assert not Path("runs").exists()


def test_a_package_that_only_a_shared_file_imports_is_not_needed(cli, write_model, small):
    file = write_model(imports="from layers.Family import Used")
    Path("repository/layers/Family.py").write_text("from absent_one.deep import X\nUsed = 1\n")
    assert "Going on without absent_one" in cli("fit", "--model", file, *small).err
    with pytest.raises(ModuleNotFoundError):
        import absent_one  # noqa: F401


def test_two_repositories_keep_their_own_packages(write_model, series, command, monkeypatch):
    Path("installed/utils").mkdir(parents=True)
    Path("installed/utils/__init__.py").touch()
    monkeypatch.syspath_prepend(Path("installed").resolve())
    forward = "return self.map(x) / self.map(x) * SCALE"
    for folder, scale in (("model", 2), ("models", 3), ("my models", 4)):
        imports = "from utils.numbers import SCALE\nfrom . import MyModel as itself"
        file = write_model(forward, imports=imports, root=str(scale), folder=folder, scale=scale)
        assert called(file, series)[3].unique().tolist() == [scale]


def test_a_runs_name_covers_the_files_it_imports_and_not_their_place(cli, write_model, small):
    def names(file):
        cli("fit", "--model", file, *small)
        return {path.name for path in Path("runs").iterdir()}

    first = names(write_model())
    shutil.copytree("repository", "moved")
    assert names("moved/models/MyModel.py:Model") == first
    assert len(names(write_model(scale=2))) == 2


def test_it_gets_what_ours_get_and_a_checkpoint_never_imports_it(cli, write_model, small, series):
    file = write_model(init="self.width = configs.own_field\nopen('imported', 'w').close()")
    flags = ["--model", file, *small, "--model.own_field", 3]
    cli("fit", *flags, "--model.sam_rho", 0.1, "--out", "runs/a")
    Path("imported").unlink()
    assert "name it with --model" in cli("forecast", "runs/a/best.ckpt", series, code=1).err
    assert not Path("imported").exists()
    assert len(cli("forecast", "runs/a/best.ckpt", series, "--model", file).out.splitlines()) == 9
    tested = cli("test", "--ckpt_path", "runs/a/best.ckpt", "--model", file).out
    assert f"MSE {only_record().mse:.4f}" in tested
    assert "The run is in runs/a" in cli("fit", "--config", "runs/a/config.yaml").err
    search = ["--search", "model.own_field=1,2", "--search", "lr=0.02", "--jobs", 1]
    assert "The best config" in cli("tune", *flags[:-4], *search).out


def test_a_forecaster_in_a_file_needs_no_class_name(cli, small):
    Path("net.py").write_text(
        "from tsbench.models import NLinear\nclass Mine(NLinear):\n    pass\n"
    )
    assert cli("fit", "--model", "net.py", *small).out.startswith("Mine on file, horizon 8")
    assert "has no class Other" in cli("fit", "--model", "net.py:Other", *small, code=1).err
    assert "There is no model file" in cli("fit", "--model", "gone.py", *small, code=1).err


def test_complex_weights_learn_under_sam(write_model, small, cli):
    init = "self.spectrum = nn.Parameter(torch.ones(9, 1, dtype=torch.cfloat))"
    file = write_model(
        "return torch.fft.irfft(torch.fft.rfft(x, dim=1) * self.spectrum, dim=1), x", init
    )
    cli("fit", "--model", file, *small, "--model.sam_rho", 0.1, "--out", "run")
    assert weights("run/best.ckpt")["network.spectrum"].imag.abs().max() > 0.01


@pytest.mark.parametrize(
    ("freq", "embed", "names"),
    [
        ("15min", "timeF", "minute hour weekday day yearday"),
        ("s", "timeF", "second minute hour weekday day yearday"),
        ("w", "timeF", "day week"),
        ("b", "timeF", "weekday day yearday"),
        ("m", "timeF", "month"),
        ("t", "fixed", "month day weekday hour quarter"),
    ],
)
def test_the_marks_of_each_frequency(write_model, freq, embed, names):
    times = pd.date_range("2020-12-01", periods=400, freq="25h7min11s", name="date")
    pd.DataFrame({"a": np.arange(400.0) % 7}, times).to_csv("odd.csv")
    flags = {"model.freq": freq, "model.embed": embed}
    model, _, data, _ = called(write_model(KEEP), "odd.csv", **flags)
    model.forecast(data.batch(torch.arange(16, 390)))
    counts = {  # with the lowest and the highest
        "second": ("%S", 0, 59), "minute": ("%M", 0, 59), "quarter": ("%M", 0, 3),
        "hour": ("%H", 0, 23), "weekday": ("%u", 1, 7), "day": ("%d", 1, 31),
        "yearday": ("%j", 1, 366), "week": ("%V", 1, 53), "month": ("%m", 1, 12),
    }  # fmt: skip
    for name, marks in zip(names.split(), model.network.seen[1][:, 0].T, strict=True):
        code, low, high = counts[name]
        count = times[:374].strftime(code).astype(int).to_numpy()
        whole = {"quarter": count // 15, "weekday": count - 1}.get(name, count)
        expected = whole if embed == "fixed" else (count - low) / (high - low) - 0.5
        np.testing.assert_allclose(marks, expected, atol=1e-6)


def test_a_forecast_gets_the_finer_marks_too(cli, write_model, small, series):
    file = write_model("return self.map(x) + x_mark_dec[:, -8:, 4:5]")
    cli("fit", "--model", file, *small, "--model.freq", "t", "--out", "run")
    assert len(cli("forecast", "run/best.ckpt", series, "--model", file).out.splitlines()) == 9


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("x, cycle_index, x_mark=None, x_dec=None, y_mark=None, mask=None", [1, 3, 3, 3, None]),
        ("x, x_mark, x_dec, y_mark, cycle", [3, 3, 3, 1]),
        ("x, x_mark, x_dec, y_mark, cycle=5", [3, 3, 3, 5]),
        ("x, masks, is_training=None, target=None", [None, False, None]),
        ("x, mask='none', training=True", ["none", False]),
    ],
)
def test_forward_gets_each_argument_by_its_role(write_model, series, arguments, expected):
    model = called(write_model(KEEP, arguments=arguments), series, **{"model.cycle": 24})[0]
    seen = model.eval().network.seen[1:]
    if "training" in arguments:
        model.train()(torch.zeros(2, 16, 3))
        assert True in model.network.seen[1:]
        model.eval()(torch.zeros(2, 16, 3))
        seen = model.network.seen[1:]
    assert [getattr(value, "ndim", value) for value in seen] == expected


def test_code_for_cuda_and_an_old_numpy_runs_on_a_cpu(write_model, series):
    init = "self.ones = torch.ones(1, device='cuda:0') * min(np.Inf, 1 + configs.tv_dt)"
    forward = "return self.map(x.cuda()) * self.ones.to(torch.device('cuda'))"
    model, batch, _, forecast = called(write_model(forward, init), series)
    torch.testing.assert_close(forecast, model.network.map(batch.history.contiguous()))


def test_of_several_classes_the_outermost_is_built_from_named_arguments(cli, small):
    Path("net.py").write_text(
        "from torch import nn\n"
        "class Map(nn.Linear):\n"
        "    def __init__(self, seq_len, pred_len):\n"
        "        super().__init__(seq_len, pred_len)\n"
        "class Plover(nn.Module):\n"
        "    def __init__(self, c_in, seq_len, pred_len, gain, d_model=5):\n"
        "        super().__init__()\n"
        "        self.map = Map(seq_len, pred_len)\n"
        "        print('built with', c_in, gain, d_model)\n"
        "    def forward(self, x):\n"
        "        return self.map(x.mT).mT\n"
    )
    assert "Give it as --model.gain" in cli("fit", "--model", "net.py", *small, code=1).err
    answer = cli("fit", "--model", "net.py", *small, "--model.gain", 2)
    assert answer.out.startswith("Plover on file")
    assert "built with 3 2 5" in answer.err
