"""How often verdicts and leaderboards err, by simulation: `python -m benchmarks.error_rates`."""

from itertools import product
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from tsbench.bench.significance import Scores, compare_all, period_gap, seed_gap
from tsbench.bench.verdicts import Effect
from tsbench.report.markup import markdown_grid

SEEDS = 3
STEPS, SPANS = 2880, 96  # of the test period, as on ETTh1
_STEP_NOISE = 0.25  # of a model's error at one step, beside the part that all models share


class Rates(NamedTuple):
    """Shares of the trials."""

    holds: float
    covered: float


def claim_rates(
    effect: float, spread: float, cells: int, trials: int, rivals: int = 1, shared: bool = False
) -> Rates:
    """Simulate a claim whose true effect is the same on each cell and against each rival.

    With `shared`, a seed has the same luck on all of the cells.
    """
    rng, effects = np.random.default_rng(0), []
    levels = np.linspace(0.2, 0.8, cells)[:, None]

    def scores(ratio: float) -> Scores:
        luck = rng.normal(1, spread, (1 if shared else cells, SEEDS))
        return Scores((ratio * levels * luck).tolist())

    for _ in range(trials):
        model = scores(1)
        effects.append(Effect.of([seed_gap(model, scores(1 + effect)) for _ in range(rivals)]))
    return Rates(
        float(np.mean([found.verdict() == "holds" for found in effects])),
        float(np.mean([found.low <= effect <= found.high for found in effects])),
    )


def simulated_runs(
    rng: np.random.Generator,
    ratios: list[float],
    spread: float,
    seeds: int = SEEDS,
    horizons: tuple[int, ...] = (96,),
) -> list[list[list[Any]]]:
    """Return records by model, horizon and seed, for models whose true MSEs are `ratios`.

    A step's error has a part that all share, one of the model and one of the seed. Each window
    averages a horizon of steps, so that windows overlap, and horizons agree, as real ones do.
    """
    errors = rng.exponential(size=STEPS) + rng.normal(0, _STEP_NOISE, (len(ratios), 1, STEPS))
    errors = errors * np.array(ratios)[:, None, None]
    sums = np.pad(errors.cumsum(-1), [(0, 0), (0, 0), (1, 0)])
    runs: list[list[list[Any]]] = [[] for _ in ratios]
    for horizon in horizons:
        windows = (sums[..., horizon:] - sums[..., :-horizon]) / horizon
        count = windows.shape[-1]
        starts = np.arange(SPANS) * count // SPANS
        spans = np.add.reduceat(windows, starts, -1) / np.diff(starts, append=count)
        spans = spans * rng.normal(1, spread, (len(ratios), seeds, 1))
        same = {"dataset": "simulated", "horizon": horizon, "test_windows": count, "epochs": 1}
        for own, by_seed in zip(runs, spans, strict=True):
            records = (dict(mse_by_span=s, mse=s.mean(), leak=None, **same) for s in by_seed)
            own.append([SimpleNamespace(**record) for record in records])
    return runs


def period_coverage(spread: float, trials: int) -> float:
    """Return how often the interval for another period covers a 5% gap, over four horizons."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(trials):
        model, rival = simulated_runs(rng, [1, 1.05], spread, horizons=(96, 192, 336, 720))
        gap = period_gap(model, rival)
        covered.append(gap is not None and gap.low <= 0.05 <= gap.high)
    return float(np.mean(covered))


def kept(models: int, seeds: int, spread: float, lead: float, boards: int) -> tuple[float, float]:
    """Return how often the best model could be best, and how often each of the others could."""
    rng, ratios = np.random.default_rng(0), [1.0] + [1 + lead] * (models - 1)
    marks = [
        [one.could_be_best for one in compare_all(simulated_runs(rng, ratios, spread, seeds))]
        for _ in range(boards)
    ]
    return float(np.mean(marks, axis=0)[0]), float(np.mean(marks, axis=0)[1:].mean())


def main() -> None:
    """Print the figures of docs/claims.md and docs/leaderboard.md."""
    rows = []
    cases = {"1 cell": (1, 1, False), "4 cells": (4, 1, False), "4 cells, 3 rivals": (4, 3, False)}
    cases["4 cells with shared luck"] = (4, 1, True)
    for spread, (name, (cells, rivals, shared)) in product((0.005, 0.02), cases.items()):
        empty, true = (claim_rates(e, spread, cells, 4000, rivals, shared) for e in (0, 0.05))
        rates = (empty.holds, min(empty.covered, true.covered), true.holds)
        rows.append([f"{spread:.1%}", name, *(f"{rate:.1%}" for rate in rates)])
    found = ["an empty claim holds", "the interval covers", "a true 5% holds"]
    print(markdown_grid(["spread of seeds", "claim", *found], rows), end="\n\n")
    for spread in (0.005, 0.02):
        print(f"Another period, spread {spread:.1%}: {period_coverage(spread, 2000):.1%} covered")
    rows = []
    for seeds, spread in product((1, 3), (0.005, 0.02)):
        stays = kept(12, seeds, spread, 0, 1000)[0]
        out = (1 - kept(12, seeds, spread, lead, 100)[1] for lead in (0.05, 0.1))
        rows.append([str(seeds), f"{spread:.1%}", *(f"{rate:.1%}" for rate in (stays, *out))])
    found = ["the best stays", "5% worse is ruled out", "10% worse is ruled out"]
    print("\n" + markdown_grid(["seeds", "spread of seeds", *found], rows))


if __name__ == "__main__":
    main()
