"""How often simulated leaderboards call a gap real: `python -m benchmarks.false_gaps`."""

from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np

from tsbench.bench.significance import LEVEL, all_pairs
from tsbench.report.markup import markdown_grid

WINDOWS, HORIZON, SPANS = 2785, 96, 96  # as on ETTh1
_STEP_NOISE = 0.25  # of a model's error at one step, beside the part that all models share
_SPAN_STARTS = np.arange(SPANS) * WINDOWS // SPANS


def simulated_board(
    rng: np.random.Generator, models: int, seeds: int, seed_spread: float, lead: float = 0.0
) -> list[list[Any]]:
    """Models whose true MSE is 1, but for the first, which is better by `lead`.

    A step's error has a part that all share, one of the model and one of the seed. Each window
    averages a horizon of steps, so that windows overlap as real ones do.
    """
    steps = WINDOWS + HORIZON - 1
    errors = rng.exponential(size=steps) + rng.normal(0, _STEP_NOISE, (models, 1, steps))
    errors = errors + rng.normal(0, seed_spread, (models, seeds, 1))
    errors[0] -= lead
    sums = np.pad(errors.cumsum(-1), [(0, 0), (0, 0), (1, 0)])
    windows = (sums[..., HORIZON:] - sums[..., :-HORIZON]) / HORIZON
    spans = np.add.reduceat(windows, _SPAN_STARTS, -1) / np.diff(_SPAN_STARTS, append=WINDOWS)
    shared = {"horizon": HORIZON, "test_windows": WINDOWS, "epochs": 1}
    return [[SimpleNamespace(mse_by_span=s, mse=s.mean(), **shared) for s in own] for own in spans]


def false_alarms(models: int, seeds: int, seed_spread: float, boards: int) -> float:
    """The share of boards of equal models that call any gap real."""
    rng = np.random.default_rng(0)
    tested = (all_pairs(simulated_board(rng, models, seeds, seed_spread)) for _ in range(boards))
    return float(np.mean([any(_is_real(p) for p in gaps.values()) for gaps in tested]))


def power(models: int, seeds: int, seed_spread: float, boards: int, lead: float = 0.05) -> float:
    """The share of the true gaps, between one better model and the others, that are called real."""
    rng, found = np.random.default_rng(1), []
    for _ in range(boards):
        gaps = all_pairs(simulated_board(rng, models, seeds, seed_spread, lead))
        found += [_is_real(gaps[0, other]) for other in range(1, models)]
    return float(np.mean(found))


def _is_real(p: float | None) -> bool:
    return p is not None and p < LEVEL


def main() -> None:
    """Print the table of docs/leaderboard.md."""
    rows = []
    for board in product((12, 24), (1, 3), (0.005, 0.02)):
        rates = false_alarms(*board, 1000), power(*board, 100), power(*board, 100, 0.1)
        rows.append([*map(str, board[:2]), f"{board[2]:.1%}", *(f"{rate:.1%}" for rate in rates)])
    found = ["boards with a false gap", "5% gaps found", "10% gaps found"]
    print(markdown_grid(["models", "seeds", "spread of seeds", *found], rows))


if __name__ == "__main__":
    main()
