"""One rank across the leaderboard's datasets and horizons, on the cells that the models share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsbench.bench.leaderboard import BASELINE, Board, Standing
from tsbench.bench.significance import Comparison, Scores, compare_all, ranks_of

Place = tuple[str, int]  # a dataset and a horizon


@dataclass(frozen=True)
class Rank:
    """One model across the shared cells. Its error there is the geometric mean of its MSEs.

    Attributes:
        win_rate: The share of its meetings with another model that it wins. A tie is half a win.
        skill: One less its error over seasonal naive's.
    """

    label: str
    comparison: Comparison
    win_rate: float
    skill: float
    leaks: bool
    is_pretrained: bool


@dataclass(frozen=True)
class Overall:
    """The ranks, best first; the cells that they rest on; and the models that lack some."""

    ranks: list[Rank]
    cells: list[Place]
    left_out: list[str]


def overall(boards: Sequence[Board]) -> Overall | None:
    """Return the rank, or None unless two models share two cells with seasonal naive."""
    standings: dict[str, dict[Place, Standing]] = {}
    baseline = ""
    for board in boards:
        for standing in board.ranked:
            standings.setdefault(standing.entry.label, {})[board.dataset, board.horizon] = standing
            baseline = standing.entry.label if standing.entry.model == BASELINE else baseline

    def having(cells: list[Place]) -> list[str]:
        return [label for label, own in standings.items() if all(cell in own for cell in cells)]

    # Of the sets of cells that some model has, the one that keeps the most figures.
    with_baseline = standings.get(baseline, {})
    choices = [[cell for cell in own if cell in with_baseline] for own in standings.values()]
    choices = [cells for cells in choices if len(cells) > 1 and len(having(cells)) > 1]
    if not choices:
        return None
    cells = max(choices, key=lambda cells: len(cells) * (len(having(cells)) - 1))
    shared = {label: [standings[label][cell] for cell in cells] for label in having(cells)}
    left_out = [label for label in standings if label not in shared]
    return Overall(_ranks(shared, baseline), cells, left_out)


def _ranks(standings: dict[str, list[Standing]], baseline: str) -> list[Rank]:
    runs = {label: [standing.records for standing in own] for label, own in standings.items()}
    mse = {label: Scores.of(own).means for label, own in runs.items()}
    error = {label: float(np.exp(np.log(own).mean())) for label, own in mse.items()}
    labels = sorted(error, key=lambda label: error[label])
    comparisons = compare_all([runs[label] for label in labels])
    cells = zip(*(mse[label] for label in labels), strict=True)
    by_cell = dict(zip(labels, np.array([ranks_of(cell) for cell in cells]).T, strict=True))
    ranks = []
    for label, comparison in zip(labels, comparisons, strict=True):
        rivals = (by_cell[rival] for rival in labels if rival != label)
        wins = [(1 + np.sign(theirs - by_cell[label])) / 2 for theirs in rivals]
        ranks.append(
            Rank(
                label,
                comparison,
                win_rate=float(np.mean(wins)),
                skill=1 - error[label] / error[baseline],
                leaks=any(standing.leak for standing in standings[label]),
                is_pretrained=standings[label][0].is_pretrained,
            )
        )
    return ranks
