"""The PEMS datasets, on generated files: we have no copy of the real ones."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest

from tsbench.data import DATASETS, PEMS08
from tsbench.runs.record import Record
from tsbench.runs.same_test import difference

FILE = Path("PEMS/PEMS08.npz")
FIT = ["fit", "--model", "naive", "--data", "pems08", "--lookback", 10, "--horizon", 4]


@pytest.fixture(autouse=True)
def values(monkeypatch, tmp_path):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path))
    FILE.parent.mkdir()
    values = np.random.default_rng(0).gamma(4, 50, size=(203, 5, 3))
    np.savez(FILE, data=values)
    return values


def windows_of(values, rows):
    """Return every window of 10 and 4 steps that lies within the rows, scaled by training's."""
    flow = values[..., 0]
    part = ((flow - flow[:121].mean(0)) / flow[:121].std(0))[rows]
    return np.array([part[start : start + 14] for start in range(len(part) - 13)])


@pytest.mark.parametrize("name", ["pems03", "pems04", "pems07", "pems08"])
def test_no_window_leaves_its_split(values, name):
    FILE.rename(FILE.with_name(f"{name.upper()}.npz"))
    data = DATASETS[name](lookback=10, horizon=4)
    data.setup()
    splits = {"train": slice(121), "validation": slice(121, 162), "test": slice(162, None)}
    for split, rows in splits.items():
        batch = data.batch(data.indices(split))
        ours = np.concatenate([batch.history, batch.future], axis=1)
        np.testing.assert_allclose(ours, windows_of(values, rows), atol=1e-5)
    assert data.size() == (5, 108, 28, 28)
    assert data.without_test_rows().series.shape == (5, 162)


def test_a_run_reports_rmse_and_mape_and_its_lookback_is_part_of_its_test(cli, values):
    answer = cli(*FIT, "--out", "a")
    record = Record.read(Path("a/result.json"))
    windows = windows_of(values, slice(162, None))
    truth, error = windows[:, 10:], windows[:, 10:] - windows[:, 9:10]
    expected = {"rmse": (error**2).mean() ** 0.5, "mape": abs(error / truth).mean()}
    assert record.other_metrics == pytest.approx(expected, rel=1e-3)
    assert f"RMSE {expected['rmse']:.4f}, MAPE" in answer.out
    assert "not the published one" in answer.err
    cli(*FIT, "--lookback", 12, "--out", "b")
    other = Record.read(Path("b/result.json"))
    assert "other windows" in difference([record.scored_on], [other.scored_on])


def test_the_published_shape_gives_the_window_counts_in_itransformers_paper():
    assert DATASETS["pems03"]().size() == (358, 15_617, 5_135, 5_135)


def test_a_gap_is_filled_and_not_scored(values):
    values[[0, 190], 2, 0] = np.nan
    np.savez(FILE, data=values)
    data = PEMS08(lookback=10, horizon=4)
    data.setup()
    assert data.series.isfinite().all()
    assert (~data.observed).nonzero().tolist() == [[2, 190]]


class Code:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (FILE.unlink, "PEMS/PEMS08.npz is not in"),
        (lambda: FILE.write_bytes(FILE.read_bytes()[:999]), "is damaged"),
        (lambda: FILE.write_bytes(FILE.read_bytes().replace(b"@", b"A", 99)), "is damaged"),
        (lambda: FILE.write_bytes(b""), "is damaged"),
        (lambda: FILE.write_bytes(pickle.dumps(Code())), "is damaged"),
        (lambda: np.savez(FILE, data=np.array([Code()])), "pickled objects"),
        (lambda: np.savez(FILE, flow=np.ones(3)), "no array `data`"),
        (lambda: np.savez(FILE, data=np.ones((200, 5))), "(steps, sensors, features)"),
        (lambda: np.savez(FILE, data=np.full((200, 5, 1), "a")), "must hold numbers"),
        (lambda: np.savez(FILE, data=np.full((200, 5, 1), np.inf)), "an infinite value"),
        (lambda: np.savez(FILE, data=np.full((200, 5, 1), np.nan)), "a sensor without any"),
        (lambda: np.savez(FILE, data=np.ones((50, 5, 1))), "--data.lookback 6 --data.horizon 4"),
    ],
)
def test_a_bad_file_gets_a_clear_error(cli, spoil, said):
    spoil()
    assert said in " ".join(cli(*FIT, code=1).err.split())
    assert not Path("ran").exists()
