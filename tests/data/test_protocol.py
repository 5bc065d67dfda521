import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.support import assert_same_weights, run, write_series
from tsbench.data import SeriesDataModule, UserFile
from tsbench.data.windows import IndexLoader
from tsbench.errors import TsbenchError


class RowNumbers(SeriesDataModule):
    name = "row numbers"

    def __init__(self, rows, **protocol):
        super().__init__(**protocol)
        self.rows = rows

    def digest(self):
        return ""

    def read(self):
        return pd.DataFrame({"row": np.arange(self.rows, dtype=float)})


def in_own_units(data, values):
    return (values.numpy() * data.deviation + data.mean).round()


@given(st.integers(400, 3000), st.integers(1, 200), st.integers(1, 30))
def test_targets_cover_their_own_split_whatever_the_lookback(rows, lookback, horizon):
    data = RowNumbers(rows, lookback=lookback, horizon=horizon)
    data.setup()
    train, test = int(0.7 * rows), int(0.2 * rows)
    spans = {
        "train": (lookback, train),
        "validation": (train, rows - test),
        "test": (rows - test, rows),
    }
    for split, (start, end) in spans.items():
        history, future, *_ = data.batch(data.indices(split))
        windows = in_own_units(data, torch.cat([history, future], dim=1))[..., 0]
        assert len(windows) == end - start - horizon + 1 == getattr(data.size(), split)
        assert (windows[0, lookback], windows[-1, -1]) == (start, end - 1)
        assert (np.diff(windows, axis=1) == 1).all()


def test_altered_test_rows_change_neither_scaler_nor_weights(tiny, tmp_path):
    values = np.random.default_rng(1).normal(size=(400, 3))
    altered = np.concatenate([values[:320], 50 + 9 * values[320:]])
    (one, first), (other, second) = (
        run(tiny | {"data": str(write_series(tmp_path / f"{name}.csv", values=content))})
        for name, content in (("plain", values), ("altered", altered))
    )
    scalers = [torch.load(f.best, weights_only=True)["tsbench"] for f in (first, second)]
    for stored in scalers:
        np.testing.assert_allclose(stored["mean"], values[:280].mean(0))
        np.testing.assert_allclose(stored["deviation"], values[:280].std(0))
    assert_same_weights(first.best, second.best)
    assert one.val_mse == other.val_mse
    assert one.mse != other.mse


@pytest.mark.parametrize(
    ("mode", "inputs"), [("univariate", ["0"]), ("many_to_one", ["1", "OT", "0"])]
)
def test_one_target_is_scored_alone(series, mode, inputs):
    settings = {"data": str(series), "data.mode": mode, "data.target": "0", "data.horizon": 1}
    record, folder = run(settings | {"model": "naive"})
    column = np.loadtxt(series, delimiter=",", skiprows=1, usecols=1)
    steps = np.diff(column[319:]) / column[:280].std()
    assert record.mse == pytest.approx((steps**2).mean(), rel=1e-5)
    validation = np.diff(column[279:320]) / column[:280].std()
    assert record.val_mse == pytest.approx((validation**2).mean(), rel=1e-5)
    assert torch.load(folder.best, weights_only=True)["tsbench"]["columns"] == inputs


def test_a_constant_column_gives_a_finite_score(tiny, tmp_path):
    values = np.stack([np.sin(np.arange(400)), np.full(400, 0.1)], axis=1)
    record, _ = run(tiny | {"data": str(write_series(tmp_path / "flat.csv", values=values))})
    assert record.mse < 2


def test_too_few_rows_names_what_is_needed_and_what_would_fit():
    with pytest.raises(TsbenchError, match="has 200 rows") as refusal:
        RowNumbers(200, lookback=336, horizon=96).setup()
    words = str(refusal.value).replace(",", "").split()
    needed, lookback, horizon = (
        int(words[words.index(word) + 1]) for word in ("need", "--data.lookback", "--data.horizon")
    )
    assert min(RowNumbers(needed, lookback=336, horizon=96).size()) >= 1
    assert min(RowNumbers(200, lookback=lookback, horizon=horizon).size()) >= 1


def test_whole_window_scales_by_history_and_future_together(tmp_path):
    values = np.stack([np.arange(400.0) ** 2, np.arange(400) // 300], axis=1)
    path = str(write_series(tmp_path / "x.csv", values=values))
    data = UserFile(path=path, lookback=16, horizon=8, protocol="whole_window")
    data.setup()
    history, future, *_ = data.batch(torch.tensor([100]))
    window = values[84:108, 0]
    scaled = torch.cat([history, future], dim=1)[0].numpy()
    np.testing.assert_allclose(scaled[:, 0], (window - window.mean()) / window.std(), atol=1e-4)
    assert not scaled[:, 1].any()  # a flat window is centred, and not divided


def test_train_fraction_keeps_the_newest_windows():
    data = RowNumbers(1000, lookback=10, horizon=1, train_fraction=0.5)
    data.setup()
    assert data.indices("train").tolist() == list(range(355, 700))


@given(st.integers(1, 200), st.integers(1, 40), st.integers(1, 5))
def test_processes_share_every_window_and_take_equally_many_steps(count, batch_size, processes):
    shares = [
        list(IndexLoader(lambda: torch.arange(count), count, batch_size, rank, processes))
        for rank in range(processes)
    ]
    assert {len(share) for share in shares} == {-(-count // batch_size)}
    assert all(len(batch) for share in shares for batch in share)
    assert set(torch.cat([batch for share in shares for batch in share]).tolist()) == set(
        range(count)
    )
