"""The shipped tables."""

import json
import shlex
from functools import cache

import pytest
import torch

from tsbench.bench.cells import Selection, cells_of
from tsbench.bench.published import numbers
from tsbench.bench.specs import PAPERS, all_tables, find_table, paper
from tsbench.cli.parsing import Parser
from tsbench.config.resolution import resolve_with_recipe
from tsbench.config.schema import defaults
from tsbench.config.settings import read_settings
from tsbench.data import Batch
from tsbench.sweep.cost import skeleton
from tsbench.training import Forecaster


@cache
def cells(name):
    return [(t, cell) for t in paper(name).tables.values() for cell in cells_of(t, Selection())]


def first_run_of_each_column(name):
    return {cell.column: cell.runs[0] for _, cell in reversed(cells(name)) if cell.parts}.values()


def architecture(config):
    own = {k: v for k, v in config.model_args.items() if k not in defaults(Forecaster, "model")}
    return config.model, json.dumps(own), config.data_args["lookback"]


def test_the_list_shows_every_table(cli):
    listed = cli("reproduce", "--list").out.split()
    printed = {f"{name}/{number.table}" for name in PAPERS for number in numbers(name)}
    assert printed < {table.name for table in all_tables()} <= set(listed)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("psformer", 1816),
        ("patchtst", 3695),
        ("pmdformer", 816),
        ("csformer", 1372),
        ("ushaped", 409),
    ],
)
def test_each_published_number_is_shown_in_exactly_one_cell(name, rows):
    shown = [
        number
        for table, cell in cells(name)
        for metric, number in cell.published.items()
        if metric.removesuffix("_std") in table.metrics
        if cell.steps == cell.published_steps  # not a second reading of the same figures
    ]
    assert sorted(shown, key=str) == sorted(numbers(name), key=str)
    assert len(shown) == rows


@pytest.mark.parametrize("name", PAPERS)
def test_our_runs_use_the_lookback_behind_the_published_number(name):
    for table, cell in cells(name):
        printed = {number.lookback for number in cell.published.values()} - {None}
        ours = {run.config.data_args["lookback"] for run in cell.runs}
        assert not (printed and ours) or ours == printed, (table.name, cell.column.label)


@pytest.mark.parametrize("name", PAPERS)
def test_only_the_u_shaped_paper_uses_the_leaking_protocol(name):
    protocols = {
        run.config.data_args.get("protocol") for _, cell in cells(name) for run in cell.runs
    }
    assert protocols - {None} == {"whole_window" if name == "ushaped" else "standard"}


@pytest.mark.parametrize("name", PAPERS)
def test_the_columns_of_a_row_are_different_runs(name):
    seen = set()
    for table, cell in cells(name):
        if cell.parts:
            run = (cell.runs[0].config.id, cell.column.part, cell.column.channels)
            key = (table.name, cell.dataset, cell.horizon, run)
            assert key not in seen
            seen.add(key)


@pytest.mark.parametrize("name", PAPERS)
def test_every_architecture_builds(name):
    configs = (
        config for _, cell in cells(name) for run in cell.runs for config in run.config.lineage
    )
    for config in {(architecture(c), c.horizon): c for c in configs}.values():
        model = skeleton(config, channels=3)
        if config.pretrain:
            model.load_backbone(skeleton(config.pretrain, channels=1).state_dict())
        assert model.horizon == config.horizon


@pytest.mark.parametrize("name", PAPERS)
def test_each_distinct_variant_takes_a_training_step(name):
    configs = (config for run in first_run_of_each_column(name) for config in run.config.lineage)
    for config in {architecture(config): config for config in configs}.values():
        if "backbone" in config.model_args:  # too large, and tested on small ones elsewhere
            continue
        torch.manual_seed(0)
        model = config.make_model(channels=2)
        windows = 2 if config.model_name == "tstcc" else 1  # it tells windows from one another
        history, future = (torch.randn(windows, n, 2) for n in (model.lookback, model.horizon))
        for stage in model.stages():
            with model.in_stage(stage):
                trained = [weight for weight in model.parameters() if weight.requires_grad]
                before = trained[-1].detach().clone()
                model.training_loss(Batch(history, future, torch.zeros(windows).long())).backward()
                torch.optim.SGD(trained, lr=0.1).step()
            assert trained[-1].isfinite().all()
            assert not torch.equal(trained[-1], before)


@pytest.mark.parametrize("name", PAPERS)
def test_a_cells_command_makes_that_very_run(name):
    parser = Parser("fit", "")
    parser.add_config_arguments()
    for run in first_run_of_each_column(name):
        options, flags = parser.parse_with_settings(shlex.split(run.command)[2:])
        assert resolve_with_recipe([*map(read_settings, options.config)], flags).id == run.config.id


@pytest.mark.parametrize("name", PAPERS)
def test_every_cell_of_a_main_table_can_be_run(name):
    assert all(cell.runs for table, cell in cells(name) if table is paper(name).main)


def test_tables_that_share_a_cell_share_its_run():
    def runs(name):
        own = cells_of(find_table(name), Selection(models=["psformer"]))
        return {run.config.id for cell in own for run in cell.runs}

    main = runs("psformer/table11")
    assert runs("psformer/table2") == main
    assert [len(runs(f"psformer/table{n}") - main) for n in (3, 4, 5, 6, 17)] == [24, 24, 24, 24, 8]


def test_some_horizons_are_never_set_beside_the_papers_average():
    selection = Selection(["psformer"], ["etth1"], [96, 720])
    found = cells_of(find_table("psformer/table2"), selection)
    assert [(c.horizon, c.published["mse"].value) for c in found] == [("96", 0.352), ("720", 0.44)]
