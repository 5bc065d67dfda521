"""One rank across the leaderboard's datasets and horizons, on the cells that the models share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsbench.bench.leaderboard import BASELINE, Board

_RESAMPLES, _INTERVAL = 2000, (0.025, 0.975)


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% bootstrap interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Rank:
    """One model across the shared cells.

    Attributes:
        win_rate: The share of its meetings with another model that it wins. A tie is half a win.
        skill: One less the geometric mean of its MSE over seasonal naive's.
    """

    label: str
    win_rate: Estimate
    skill: Estimate
    leaks: bool


@dataclass(frozen=True)
class Overall:
    """The ranks, best first; the cells that they rest on; and the models that lack some."""

    ranks: list[Rank]
    cells: list[tuple[str, int]]
    left_out: list[str]


def overall(boards: Sequence[Board]) -> Overall | None:
    """None unless two models share two cells with seasonal naive."""
    errors: dict[str, dict[tuple[str, int], float]] = {}
    leaking, baseline = set(), ""
    for board in boards:
        for standing in board.ranked:
            label = standing.entry.label
            errors.setdefault(label, {})[board.dataset, board.horizon] = standing.value("mse").mean
            baseline = label if standing.entry.model == BASELINE else baseline
            if standing.leak:
                leaking.add(label)

    def having(cells: list[tuple[str, int]]) -> list[str]:
        return [label for label, own in errors.items() if all(cell in own for cell in cells)]

    # Of the sets of cells that some model has, the one that keeps the most figures.
    choices = [
        [cell for cell in own if cell in errors.get(baseline, {})] for own in errors.values()
    ]
    choices = [cells for cells in choices if len(cells) > 1 and len(having(cells)) > 1]
    if not choices:
        return None
    cells = max(choices, key=lambda cells: len(cells) * (len(having(cells)) - 1))
    labels = having(cells)
    mse = np.array([[errors[label][cell] for cell in cells] for label in labels])
    wins = (1 + np.sign(mse[None] - mse[:, None])).sum(1) / 2 - 0.5  # less the tie with itself
    log_ratios = np.log(mse / mse[labels.index(baseline)])
    draws = np.random.default_rng(0).integers(len(cells), size=(_RESAMPLES, len(cells)))
    ranks = [
        Rank(
            label,
            _estimate(rates.mean(), rates[draws].mean(1)),
            _estimate(1 - np.exp(ratios.mean()), 1 - np.exp(ratios[draws].mean(1))),
            label in leaking,
        )
        for label, rates, ratios in zip(labels, wins / (len(labels) - 1), log_ratios, strict=True)
    ]
    ranks.sort(key=lambda rank: (-rank.win_rate.value, -rank.skill.value))
    return Overall(ranks, cells, [label for label in errors if label not in labels])


def _estimate(value: float, resampled: np.ndarray) -> Estimate:
    return Estimate(float(value), *map(float, np.quantile(resampled, _INTERVAL)))
