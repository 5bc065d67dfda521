import csv
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.error_rates import kept, period_coverage, simulated_runs
from tests.support import run, write_series
from tsbench.bench.leaderboard import Board, Entry, Standing, _ranked
from tsbench.bench.significance import LEVEL, _block_bootstrap_variance, compare_all, period_gap
from tsbench.bench.store import RecordSet
from tsbench.report import standings

WINDOWS, HORIZON = 2785, 96


def p_value(first, second):
    gap = period_gap([first], [second])
    return gap and gap.p_value


def record(spans, horizon=HORIZON, windows=WINDOWS, dataset="etth1"):
    fields = {"horizon": horizon, "test_windows": windows, "dataset": dataset}
    return SimpleNamespace(mse_by_span=spans, mse=np.mean(spans), epochs=0, leak=None, **fields)


def simulated(rng, shared, level=0.0, seed_spread=0.0):
    """A run whose windows overlap as real ones do: each is a mean of 96 steps' errors."""
    steps = shared + level + rng.normal(0, seed_spread) + rng.normal(0, 0.5, len(shared))
    windows = np.convolve(steps, np.ones(HORIZON) / HORIZON, "valid")
    spans = [span.mean() for span in np.array_split(windows, 96)]
    return record(spans)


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
    assert p_value(*([record([error] * 96, 720, 2161)] for error in (1, 2))) is None


def test_cells_that_share_a_test_period_do_not_count_as_independent():
    spans = 1.1 + np.random.default_rng(0).normal(0, 0.1, 96)

    def variance(*datasets):
        own, theirs = ([[record(s, dataset=d)] for d in datasets] for s in (np.ones(96), spans))
        return sum(value for value, _ in period_gap(own, theirs).variances)

    assert variance("etth1", "etth1", "ettm1") == pytest.approx(variance("etth1"))
    assert variance("etth1", "weather") == pytest.approx(variance("etth1") / 2)
    assert period_coverage(0.02, 200) >= 0.93


def test_the_best_model_stays_among_its_equals_and_clearly_worse_ones_go():
    assert kept(6, 3, 0.02, lead=0, boards=100)[0] >= 0.95
    assert kept(6, 3, 0.005, lead=0.05, boards=10)[1] < 0.1


def test_neither_rounding_nor_a_leak_rules_a_model_out():
    spans = np.random.default_rng(0).uniform(1, 2, 96)
    leader, twin, weak = ([[record(spans * ratio)]] for ratio in (1, 1 + 1e-7, 1.5))
    assert [one.could_be_best for one in compare_all([leader, twin, weak])] == [True, True, False]
    leader[0][0].leak = "it read the answers"
    assert compare_all([leader, weak])[1].could_be_best


def test_the_csv_keeps_its_p_values_corrected_for_every_pair():
    board = simulated_runs(np.random.default_rng(0), [0.85] + [1] * 11, 0.02, seeds=1)
    entry = Entry("", "", "", 96, {}, [1])
    ranked = _ranked([Standing(entry, RecordSet({0: runs[0][0]})) for runs in board])
    corrected = standings._corrected_p_values(Board("", 96, ranked, {}))
    assert corrected[0, 11] == pytest.approx(66 * p_value(board[0][0], ranked[-1].records))


@pytest.mark.shipped
def test_both_naive_models_are_ruled_out_on_etth2(cli):
    board = ["fair", "--datasets", "etth2", "--horizons", 96, "--show", "--format", "csv"]
    rows = {row["model"]: row for row in csv.DictReader(cli("reproduce", *board).out.splitlines())}
    marks = [rows[model]["could_be_best"] for model in ("naive", "seasonal_naive", "ridge")]
    assert marks == ["false", "false", "true"]
    naive, ratio = rows["naive"], float(rows["naive"]["mse"]) / float(rows["ridge"]["mse"])
    assert float(naive["gap"]) == pytest.approx(100 * (ratio - 1))
    assert 0 < float(naive["gap_low"]) < float(naive["gap"]) < float(naive["gap_high"])
