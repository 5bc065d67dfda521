from pathlib import Path

import pytest

from tests.bench.records import record_of, store
from tsbench.bench.cells import Selection
from tsbench.bench.grid import grid_of
from tsbench.bench.reference import find_reference
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import find_table
from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.settings import read_settings
from tsbench.report.details import ours_in_full
from tsbench.report.score_line import score_line

RUNS = Path("runs")


def one_cell(name, horizons=(96,), dataset="etth1", model=None, quick=False, **selection):
    model = model or name.split("/")[0]
    chosen = Selection([model], [dataset], horizons, **selection)
    reproduction = Reproduction(find_table(name), chosen, RUNS, quick)
    return reproduction, [run.config for run in reproduction.cells[0].runs]


def result(reproduction):
    return reproduction.results().cells[0]


@pytest.mark.parametrize(
    ("ratio", "status"),
    [
        (0.949, "too low"),
        (0.95, "reproduced"),
        (1.02, "reproduced"),
        (1.021, "close"),
        (1.05, "close"),
        (1.051, "off"),
    ],
)
def test_verdicts(ratio, status):
    reproduction, (config,) = one_cell("psformer/table11")
    store(RUNS, config, 0.352 * ratio)
    assert result(reproduction).status == status


def test_three_seeds_give_mean_sample_deviation_and_count():
    reproduction, configs = one_cell("psformer/table11", seeds=[1, 2, 3])
    for config, mse in zip(configs, (0.35, 0.36, 0.40), strict=True):
        assert result(reproduction).status == "missing"
        store(RUNS, config, mse)
    assert ours_in_full(result(reproduction), "mse") == "0.370±0.026, n=3"


@pytest.mark.parametrize("fault", ["not run", "failed: no memory", "damaged"])
def test_no_average_hides_a_missing_run(fault, monkeypatch):
    monkeypatch.delenv("TSBENCH_OFFLINE")  # so that absent data is no reason; nothing is fetched
    reproduction, (*three, fourth) = one_cell("psformer/table2", horizons=())
    for config in three:
        store(RUNS, config, 0.3)
    (RUNS / fourth.name).mkdir()
    if fault != "not run":
        (RUNS / fourth.name / ("result.json" if fault == "damaged" else "error.txt")).write_text(
            "no memory"
        )
    missing = result(reproduction)
    assert (missing.status, missing.ours) == ("missing", {})
    assert fault in missing.reason
    assert "3 of its 4" in missing.reason
    store(RUNS, fourth, 0.7)
    assert result(reproduction).ours["mse"].mean == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("name", "status"), [("patchtst/table8", "reproduced"), ("csformer/table12", "off")]
)
def test_a_dropped_last_batch_is_shown_and_judged_only_where_it_is_certain(name, status):
    reproduction, (config,) = one_cell(name)
    paper = reproduction.cells[0].published["mse"].value
    windows = 2785 - 2785 % config.data_args["batch_size"]
    whole_batches = {"test_windows": windows, "mse": paper, "mae": 0.1}
    store(RUNS, config, paper * 1.1, without_last_batch=whole_batches)
    assert result(reproduction).status == status
    assert ours_in_full(result(reproduction), "mse") == f"{paper * 1.1:.3f} ({paper:.3f})"
    grid = grid_of(reproduction.results())
    (shown,) = grid.rows[0].cells.values()
    assert shown.values["mse"].mean == (paper if status == "reproduced" else paper * 1.1)
    assert any("last test batch" in note for note in grid.notes) == (status == "reproduced")


def test_the_radius_is_chosen_on_validation_not_on_test():
    reproduction, configs = one_cell("psformer/table10")
    for config in configs:
        rho = config.model_args["sam_rho"]
        store(RUNS, config, abs(rho - 0.9), val_mse=1 + abs(rho - 0.3))
    assert (len(configs), result(reproduction).ours["rho"].mean) == (11, 0.3)


def test_u_shaped_rows_are_single_steps_of_one_forecast():
    reproduction, (config,) = one_cell("ushaped/table2", [192], "ettm1")
    store(RUNS, config, 9.0, other_metrics={"mse_at_192": 0.62, "mae_at_192": 0.58})
    assert config.horizon == 1024
    assert (result(reproduction).status, result(reproduction).ours["mse"].mean) == (
        "reproduced",
        0.62,
    )


@pytest.mark.parametrize(
    ("options", "fields", "status"),
    [
        ({"quick": True}, {}, "shortened"),
        ({"flags": {"data.lookback": 256}}, {}, "altered"),
        ({}, {"data": {"name": "etth1", "sha256": "edited"}}, "altered"),
        ({"flags": {"data.eval_batch_size": 256}}, {}, "reproduced"),
    ],
)
def test_only_the_whole_recipe_on_the_real_data_gets_a_verdict(options, fields, status):
    reproduction, (config,) = one_cell("psformer/table11", **options)
    store(reproduction.runs, config, 0.352, **fields)
    assert result(reproduction).status == status


def test_a_model_that_we_lack_is_quoted_and_another_lookback_is_named():
    crossformer, btsf = (
        Reproduction(find_table(table), Selection([model]), RUNS).results().cells[0]
        for table, model in (("psformer/table16", "crossformer"), ("patchtst/table6", "btsf"))
    )
    assert crossformer.cell.column.label == "Crossformer (look-back 96)"
    assert (btsf.status, btsf.cell.published["mse"].value) == ("quoted", 0.541)


def test_memory_grows_with_the_variables():
    results = Reproduction(
        find_table("pmdformer/figure5a"), Selection(["patchtst"]), RUNS
    ).results()
    megabytes = [found.ours["memory"].mean for found in results.cells]
    assert megabytes[3] - megabytes[2] == pytest.approx(2 * (megabytes[2] - megabytes[1]))
    assert megabytes[2] > 1000 * 3 * 16 * 90 * 90 * 4 / 1e6  # the attention weights alone


@pytest.mark.parametrize(
    ("model", "configs", "flags", "ending"),
    [
        ("psformer", [], {"seed_everything": 5}, "MSE 0.352, MAE 0.385 | reproduced, +1.4%"),
        (
            "psformer",
            [],
            {"data.lookback": 256},
            "not a reproduction: the recipe has another data.lookback",
        ),
        ("psformer", [], {"model.encoders": 2}, "paper (Table 4)"),
        ("csformer", [], {"model.axes": ["channel"]}, "paper (Table 8): MSE 0.385"),
        ("psformer", [], {"data.horizon": 100}, "no published score"),
        ("patchtst", ["patchtst_64"], {}, "MSE 0.370, MAE 0.400 | reproduced"),
        ("ushaped", [], {"data": "ettm1"}, "no published score"),
        ("naive", [], {}, "no published score"),
    ],
)
def test_the_last_line_of_a_fit(model, configs, flags, ending):
    config = resolve_with_recipe(
        [*map(read_settings, configs)], {"model": model, "data": "etth1"} | flags
    )
    assert ending in score_line(record_of(config, 0.357), find_reference(config))
