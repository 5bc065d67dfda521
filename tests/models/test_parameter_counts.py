import pytest

from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.settings import read_settings
from tsbench.sweep.cost import skeleton


def count(config):
    return sum(weight.numel() for weight in skeleton(config).parameters())


@pytest.mark.parametrize(
    ("model", "data", "settings", "expected"),
    [
        ("psformer", "etth1", {}, 52_416),
        ("psformer", "etth1", {"data.horizon": 720}, 372_528),
        ("psformer", "traffic", {"data.horizon": 192}, 108_000),
        ("psformer", "weather", {"model.sharing": "none"}, 115_776),
        ("psformer", "weather", {"model.sharing": "cross_encoders"}, 71_424),
        ("psformer", "weather", {"model.sharing": "all"}, 52_416),
        ("patchtst", "etth1", {}, 81_728),
        ("patchtst", "etth1", {"data.lookback": 512}, 115_872),
        ("patchtst", "weather", {}, 921_184),
        ("patchtst", "traffic", {"data.lookback": 512}, 1_194_336),
        ("patchtst", "ili", {}, 33_400),
        ("pmdformer", "etth1", {}, 134_048),
        ("pmdformer", "etth1", {"data.horizon": 192}, 77_344),
        ("pmdformer", "ettm1", {}, 142_752),
        ("pmdformer", "weather", {}, 491_872),
        ("pmdformer", "electricity", {}, 2_376_544),
        ("pmdformer", "traffic", {}, 6_848_096),
        ("csformer", "etth1", {"model.width": 16, "model.adapter_width": 4}, 149_030),
    ],
)
def test_recipes_have_their_authors_parameter_counts(model, data, settings, expected):
    assert count(resolve_with_recipe([], {"model": model, "data": data} | settings)) == expected


@pytest.mark.parametrize(
    ("hidden", "pretraining", "forecasting"), [(256, 406_028, 920_672), (512, 603_404, 1_118_048)]
)
def test_self_supervised_patchtst(hidden, pretraining, forecasting):
    config = resolve_with_recipe([read_settings("patchtst_finetune")], {"model.hidden": hidden})
    assert (count(config.pretrain), count(config)) == (pretraining, forecasting)


@pytest.mark.parametrize(("configs", "tokens"), [([], 48), (["ushaped_base"], 128)])
def test_the_u_shaped_models_have_the_papers_token_counts(configs, tokens):
    config = resolve_with_recipe(
        [*map(read_settings, configs)], {"model": "ushaped", "data": "ettm1"}
    )
    assert len(skeleton(config).position) == len(skeleton(config.pretrain).position) == tokens


@pytest.mark.parametrize(("table", "cells"), [("table8", 24), ("table18", 12)])
def test_psformers_count_tables_are_reproduced_without_data(cli, monkeypatch, table, cells):
    monkeypatch.setenv("TSBENCH_DATA", "nowhere")
    summary = cli("reproduce", f"psformer/{table}", "--models", "psformer").out.splitlines()[-1]
    assert summary.startswith(f"Cells: {cells} reproduced.")
