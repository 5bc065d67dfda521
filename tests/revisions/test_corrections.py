"""Settings taken from the authors' code, and the names of the runs that they change."""

import pytest

from tests.support import run
from tsbench.bench.cells import FitCommand, Selection, cells_of
from tsbench.bench.specs import find_table
from tsbench.config.config import RANGE_TEST_REVISION
from tsbench.models import SAMformer

SUPERVISED = {"model": "dlinear", "data": "demo"}
PROBE = {"data": "demo", "model.learning_rate": 1e-3}


@pytest.mark.parametrize(
    ("horizon", "lookback", "patience", "epochs"),
    [(24, 60, 5, 10), (36, 48, 5, 100), (48, 60, 5, 100), (60, 60, 3, 10)],
)
def test_moderntcn_has_its_authors_settings_on_ili(horizon, lookback, patience, epochs):
    config = FitCommand((), {"model": "moderntcn", "data": "ili", "data.horizon": horizon}).config
    assert (config.data_args["lookback"], config.trainer["max_epochs"]) == (lookback, epochs)
    theirs = {"patience": patience, "learning_rate": 2.5e-3, "schedule": "constant", "dropout": 0.1}
    assert config.model_args.items() >= theirs.items()


@pytest.mark.parametrize(("dataset", "patches"), [("exchange", (1, 1)), ("etth1", (8, 4))])
def test_psformers_table_changes_only_moderntcns_lookback(dataset, patches):
    (cell,) = cells_of(find_table("psformer/table11"), Selection(["moderntcn"], [dataset], [96]))
    config = cell.runs[0].config
    assert (config.model_args["patch_length"], config.model_args["stride"]) == patches
    assert config.data_args["lookback"] == 512


def test_samformer_starts_as_keras_would():
    model = SAMformer(512, 96, 7)
    layers = (model.query, model.key, model.value, model.output)
    deviations = [layer.weight.std().item() for layer in layers]
    assert deviations == pytest.approx([0.0152, 0.0152, 0.0152, 0.0615], rel=0.03)


def test_the_range_test_picks_what_its_revision_did(tiny):
    record, _ = run(tiny | {"model.learning_rate": "auto", "trainer.max_epochs": 1})
    assert record.learning_rate == pytest.approx({2: 5.857e-3}[RANGE_TEST_REVISION], rel=1e-4)


@pytest.mark.parametrize(
    ("configs", "flags", "uses_it"),
    [
        ((), SUPERVISED, False),
        ((), SUPERVISED | {"model.learning_rate": "auto"}, True),
        ((), SUPERVISED | {"model.learning_rate": "auto", "test_on": "sine"}, True),
        (("patchtst_linear_probe",), PROBE, True),
        (("patchtst_linear_probe",), PROBE | {"pretrain.model.learning_rate": 1e-3}, False),
    ],
)
def test_the_range_tests_revision_names_just_the_runs_that_use_it(
    monkeypatch, configs, flags, uses_it
):
    before = FitCommand(configs, flags).config.name
    monkeypatch.setattr("tsbench.config.config.RANGE_TEST_REVISION", RANGE_TEST_REVISION + 1)
    assert (FitCommand(configs, flags).config.name != before) == uses_it
