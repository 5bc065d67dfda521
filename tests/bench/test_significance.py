from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.false_gaps import false_alarms, power, simulated_board
from tests.support import run, write_series
from tsbench.bench.leaderboard import Entry, Standing, _ranked
from tsbench.bench.significance import LEVEL, _block_bootstrap_variance, holm, p_value
from tsbench.bench.store import RecordSet

WINDOWS, HORIZON = 2785, 96


def simulated(rng, shared, level=0.0, seed_spread=0.0):
    """A run whose windows overlap as real ones do: each is a mean of 96 steps' errors."""
    steps = shared + level + rng.normal(0, seed_spread) + rng.normal(0, 0.5, len(shared))
    windows = np.convolve(steps, np.ones(HORIZON) / HORIZON, "valid")
    spans = [span.mean() for span in np.array_split(windows, 96)]
    return SimpleNamespace(mse_by_span=spans, horizon=HORIZON, test_windows=WINDOWS, epochs=0)


def share_called_different(seeds, level=0.0, seed_spread=0.0):
    rng, calls = np.random.default_rng(0), []
    for _ in range(400):
        shared = rng.exponential(size=WINDOWS + HORIZON - 1)
        sides = (
            [simulated(rng, shared, own, seed_spread) for _ in range(seeds)] for own in (0, level)
        )
        calls.append(p_value(*sides) < LEVEL)
    return np.mean(calls)


def test_equal_models_are_rarely_called_different_and_unequal_ones_mostly_are():
    assert share_called_different(1) < 0.1
    assert share_called_different(3, seed_spread=0.05) < 0.1
    assert share_called_different(3, level=0.04) > 0.9


def test_two_seeds_of_one_trained_model_are_rarely_called_different(tmp_path):
    settings = {"model": "rlinear", "data": str(write_series(tmp_path / "x.csv", rows=1500))}
    settings |= {"data.lookback": 24, "data.horizon": 8, "trainer.max_epochs": 4}
    settings |= {"model.learning_rate": 0.02, "model.schedule": "cosine"}
    records = [run(settings | {"seed_everything": seed})[0] for seed in range(7)]
    assert len({record.mse for record in records}) == 7
    assert sum(p_value([a], [b]) < LEVEL for a, b in combinations(records, 2)) <= 2  # of 21
    thirds = [
        (three, [r for r in records[:6] if r not in three])
        for three in combinations(records[:5], 3)
    ]
    assert sum(p_value(*sides) < LEVEL for sides in thirds) <= 1  # of 10
    assert p_value(records[:1], [run(settings | {"model": "naive"})[0]]) < 1e-4
    assert np.mean(records[0].mse_by_span) == pytest.approx(records[0].mse, rel=5e-3)


def test_the_closed_form_is_what_resampling_blocks_gives():
    rng = np.random.default_rng(0)
    values = rng.normal(size=96).cumsum()
    starts = rng.integers(0, 96, (100_000, 12, 1))
    resampled = values[(starts + np.arange(8)) % 96].mean((1, 2))
    assert _block_bootstrap_variance(values, 8) == pytest.approx(
        resampled.var() * 96 / 88, rel=0.02
    )


def test_a_test_period_of_a_few_horizons_gives_no_verdict():
    first, second = (
        SimpleNamespace(mse_by_span=[e] * 96, horizon=720, test_windows=2161) for e in (1, 2)
    )
    assert p_value([first], [second]) is None


def test_holm():
    assert holm([0.04, None, 0.01, 0.03]) == pytest.approx([0.06, None, 0.03, 0.06])


@pytest.mark.parametrize(("models", "seeds", "boards"), [(12, 1, 150), (12, 3, 150), (24, 3, 60)])
def test_boards_of_equal_models_rarely_call_any_gap_real(models, seeds, boards):
    assert false_alarms(models, seeds, 0.02, boards) <= 0.05


def test_a_true_gap_of_five_per_cent_is_found_between_steady_models():
    assert power(12, 3, 0.005, 20) > 0.85


def test_the_leaderboard_corrects_for_every_pair():
    board = simulated_board(np.random.default_rng(0), 12, 1, 0.02, lead=0.15)
    entry = Entry("", "", "", 96, {}, [1])
    last = _ranked([Standing(entry, RecordSet({0: seeds[0]})) for seeds in board])[-1]
    assert last.behind_best == pytest.approx(66 * p_value(board[0], last.records))
