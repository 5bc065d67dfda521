"""Files as format 1 stored them must always open. Never remake those in format_1/.

The checkpoints are spelt out in YAML, so that they can be read and no binary is committed.
"""

import io
import json
import shutil
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

import tsbench
from tests.models.small import batch, build
from tsbench.runs.record import Record

STORED = Path(__file__).with_name("format_1")
RESULT = json.loads((STORED / "result.json").read_text())
RUN = Path("runs", f"psformer-file-2-{RESULT['run_id']}")


class Spelt(yaml.SafeLoader):
    def tensor(self, node):
        kind, values = self.construct_sequence(node, deep=True)
        return torch.tensor(values, dtype=getattr(torch, kind))

    def tuple(self, node):
        return tuple(self.construct_sequence(node, deep=True))


Spelt.add_constructor("!tensor", Spelt.tensor)
Spelt.add_constructor("!tuple", Spelt.tuple)


def checkpoint(name, folder=Path()):
    path = folder / f"{name}.ckpt"
    torch.save(yaml.load((STORED / f"{name}.yaml").read_text(), Spelt), path)
    return path


def write_sales():
    days = pd.date_range("2024-01-01", periods=120)
    rows = (f"{day:%F},{n % 7 * 3 + n * n % 5},{n + n * n % 11}\n" for n, day in enumerate(days))
    Path("sales.csv").write_text("day,sold,stock\n" + "".join(rows))


@pytest.fixture(autouse=True)
def sales(in_an_empty_folder):
    write_sales()


def assert_scores_as_stored(folder):
    record = Record.read(folder / "result.json")
    for name in ("mse", "mae", "test_windows", "parameters", "epochs"):
        assert getattr(record, name) == pytest.approx(RESULT[name], rel=1e-4), name


def test_a_record_opens_whole_and_still_marks_its_run_as_finished(cli):
    assert asdict(Record.read(STORED / "result.json")).items() >= RESULT.items()
    RUN.mkdir(parents=True)
    shutil.copy(STORED / "result.json", RUN)
    answer = cli("fit", "--config", STORED / "config.yaml")
    assert f"MSE {RESULT['mse']:.4f}" in answer.out
    assert "epoch" not in answer.err


def test_a_config_runs_to_the_stored_score(cli):
    cli("fit", "--config", STORED / "config.yaml")
    assert_scores_as_stored(RUN)


def test_a_checkpoint_scores_and_forecasts_as_it_did(cli):
    best = checkpoint("best")
    cli("test", "--ckpt_path", best, "--out", "scored")
    assert_scores_as_stored(Path("scored"))
    printed = cli("forecast", best, "sales.csv", "--interval", 80).out
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(printed)), pd.read_csv(STORED / "forecast.csv"), rtol=1e-4
    )
    model = tsbench.load(best)
    assert (model.columns, model.lookback, model.horizon) == (["sold", "stock"], 4, 2)


def test_an_interrupted_run_continues_to_the_stored_score(cli):
    RUN.mkdir(parents=True)
    shutil.copy(STORED / "config.yaml", RUN)
    checkpoint("last", RUN)
    assert "Continuing after epoch 1" in cli("fit", "--config", RUN / "config.yaml").err
    assert_scores_as_stored(RUN)


def test_a_search_keeps_its_trials(cli):
    (study,) = STORED.glob("search-*")
    shutil.copytree(study, Path("runs", study.name))
    out = cli("tune", "--config", STORED / "config.yaml", "--search", "model.sam_rho=0,0.1").out
    assert f"{RESULT['val_mse']:.6f}" in out
    assert [path.name for path in Path("runs").iterdir()] == [study.name]  # nothing was trained


def test_files_of_a_later_format_are_refused(cli):
    Path("result.json").write_text(json.dumps(RESULT | {"format_version": 99}))
    assert "newer tsbench" in cli("fit", "--config", "result.json", code=1).err
    later = torch.load(checkpoint("best"), weights_only=True)
    later["tsbench"]["format_version"] = 99
    torch.save(later, "later.ckpt")
    assert "newer tsbench" in cli("test", "--ckpt_path", "later.ckpt", code=1).err


def fingerprint(name):
    """Forecasts from weights that follow from their names and shapes alone."""
    model = build(name, {}).eval()
    for key, weight in model.state_dict().items():
        rng = np.random.RandomState(zlib.crc32(f"{key}{tuple(weight.shape)}".encode()))
        if not weight.is_floating_point():
            weight.copy_(torch.arange(weight.numel()).view(weight.shape))
        else:
            positive = key.endswith(("running_var", "scale"))
            weight.copy_(torch.tensor(rng.uniform(-0.5, 0.5, tuple(weight.shape)) + positive))
    return model.forecast(batch())[[0, 2, 4], [0, 3, 7], [0, 1, 2]].tolist()


FINGERPRINTS = yaml.safe_load((STORED / "fingerprints.yaml").read_text())


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_a_models_stored_weights_keep_their_names_and_their_meaning(name):
    assert fingerprint(name) == pytest.approx(FINGERPRINTS[name], abs=1e-3)


def test_a_kept_combination_of_methods_forecasts_as_stored():
    sales = pd.read_csv("sales.csv")
    forecast = tsbench.load(checkpoint("auto")).forecast(sales, interval=2)
    week_before, newest = sales.iloc[-7:-5], sales.iloc[-1]
    assert list(forecast["stock"]) == list(week_before["stock"])
    assert list(forecast["sold"]) == pytest.approx(list((week_before["sold"] + newest["sold"]) / 2))
    widths = forecast["stock_high_2"] - forecast["stock"]
    assert widths.iloc[1] == pytest.approx(2 * widths.iloc[0], rel=1e-3)
