import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from lightning.pytorch.cli import LightningCLI

from tests.support import ROOT, write_series
from tsbench.config.resolution import resolve, resolve_with_recipe
from tsbench.config.settings import flatten, nest, read_settings, select
from tsbench.data import WindowDataModule
from tsbench.runs.trainers import make_trainer
from tsbench.training import Forecaster

RECIPES = [
    p.stem
    for p in sorted((ROOT / "configs").glob("*_*.yaml"))
    if "class_path" in read_settings(p).get("model", {})
]


def recipe(model="psformer", data="etth1", **flags):
    return resolve_with_recipe([], {"model": model, "data": data} | flags)


@pytest.mark.parametrize("name", RECIPES)
def test_a_stored_config_resolves_to_the_same_run(name):
    config = resolve({"data": "etth1"}, read_settings(name))  # a general recipe names no data
    again = resolve(yaml.safe_load(config.as_yaml()))
    assert (again.as_dict(), again.id) == (config.as_dict(), config.id)


def test_a_stored_config_is_plain_lightning_cli(tiny, tmp_path, monkeypatch):
    class Linked(LightningCLI):
        def add_arguments_to_parser(self, parser):
            for name in ("lookback", "horizon", "channels"):
                parser.link_arguments(
                    f"data.{name}", f"model.init_args.{name}", apply_on="instantiate"
                )

    monkeypatch.setattr("sys.argv", ["stock"])
    (tmp_path / "config.yaml").write_text(resolve(tiny).as_yaml())
    modes = {"subclass_mode_model": True, "subclass_mode_data": True}
    stock = Linked(
        Forecaster, WindowDataModule, args=["--config", "config.yaml"], run=False, **modes
    )
    stock.trainer.fit(stock.model, stock.datamodule)
    assert stock.trainer.global_step == 2 * 8


@pytest.mark.parametrize(
    ("horizon", "rho"), [(96, 0.6), (192, 0.8), (336, 0.9), (720, 0.6), (300, 0.9)]
)
def test_the_radius_follows_the_horizon_and_flags_win(horizon, rho):
    assert recipe(**{"data.horizon": horizon}).model_args["sam_rho"] == rho
    assert recipe(**{"data.horizon": horizon, "model.sam_rho": 0}).model_args["sam_rho"] == 0


def test_selectors_nest():
    value = {"by_dataset": {"ili": 1, "default": {"by_horizon": {96: 2, 720: 3}}}}
    assert [select(value, *at) for at in [("ili", 96), ("etth1", 96), ("etth1", 720)]] == [1, 2, 3]


def test_a_name_in_any_case_and_the_config_file_are_the_same_run():
    assert (
        recipe("PSformer", "ETTh1").id
        == resolve(read_settings(ROOT / "configs/psformer_etth1.yaml")).id
    )


@pytest.mark.parametrize(
    "flag",
    [
        {"model.learning_rate": 2e-4},
        {"model.optimizer_args.weight_decay": 0.1},
        {"data.batch_size": 32},
        {"seed_everything": 2},
        {"trainer.precision": "bf16-mixed"},
        {"trainer.limit_train_batches": 1},
        {"test_on": "etth2"},
    ],
)
def test_what_affects_the_result_renames_the_run(flag):
    assert recipe(**flag).name != recipe().name


@pytest.mark.parametrize(
    "flag",
    [
        {"model.learning_rate": "1e-4"},
        {"model.init_args.optimizer": "adam"},
        {"data.eval_batch_size": 512},
        {"trainer.devices": 2},
        {"trainer.enable_progress_bar": False},
    ],
)
def test_what_does_not_keeps_its_name(flag):
    assert recipe(**flag).name == recipe().name


def test_a_users_file_counts_by_its_content(tmp_path):
    first, moved = (str(write_series(tmp_path / name)) for name in ("a.csv", "b.csv"))
    longer = str(write_series(tmp_path / "c.csv", rows=401))
    assert recipe(data=first).id == recipe(data=moved).id != recipe(data=longer).id


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows(tmp_path, encoding):
    text = (ROOT / "configs/psformer_etth1.yaml").read_text()
    (tmp_path / "mine.yaml").write_text(text, encoding=encoding, newline="\r\n")
    assert resolve(read_settings("mine.yaml")).id == recipe().id


keys = st.sampled_from(["a", "b", "c"])


@given(
    st.dictionaries(
        keys, st.recursive(st.integers(), lambda inner: st.dictionaries(keys, inner, min_size=1))
    )
)
def test_dotted_and_nested_settings_are_the_same(settings):
    assert nest(dict(flatten(settings))) == settings


def test_one_batch_is_not_all_of_them():
    for limit in (1, 1.0):
        config = resolve({"model": "naive", "data": "demo", "trainer.limit_train_batches": limit})
        assert repr(make_trainer(config).limit_train_batches) == repr(limit)
