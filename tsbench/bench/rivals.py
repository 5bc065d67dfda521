"""The first column of a grid against each of the others, in the terms of a claim."""

from dataclasses import dataclass, replace

from tsbench.bench.grid import Grid, GridCell
from tsbench.bench.significance import Scores, Variance, seed_gap
from tsbench.bench.verdicts import Effect, Verdict


@dataclass(frozen=True)
class Rival:
    """The claim that the model has a lower MSE than this rival, on the cells that they share.

    Attributes:
        is_assumed: Whether a side has one seed or is quoted, so that its spread is assumed.
        settles: Whether one more seed of the model would give a verdict, if it is like the others.
        is_confounded: Whether the two look back differently far.
    """

    label: str
    effect: Effect
    verdict: Verdict
    is_assumed: bool
    settles: bool
    is_confounded: bool


def rivals_of(grid: Grid) -> list[Rival]:
    """Return each column that shares a ranked cell with the first, the strongest first."""
    model, rivals = grid.labels[0], []
    rows = [
        {label: cell for label, cell in row.ranked.items() if "mse" in cell.values}
        for row in grid.contests
    ]
    for label in grid.labels[1:]:
        pairs = [(row[model], row[label]) for row in rows if model in row and label in row]
        if pairs:
            rivals.append(_rival(label, pairs))
    return sorted(rivals, key=lambda rival: rival.effect.value)


def _rival(label: str, pairs: list[tuple[GridCell, GridCell]]) -> Rival:
    own, theirs = (_scores(list(cells)) for cells in zip(*pairs, strict=True))
    gap = seed_gap(own, theirs)
    spread = own.spread()
    with_one_more = Variance(spread.value / (own.seeds + 1), max(spread.freedom, own.seeds))
    later = Effect.of([replace(gap, variances=[with_one_more, theirs.variance()])])
    effect = Effect.of([gap])
    return Rival(
        label,
        effect,
        effect.verdict(),
        is_assumed=any(side.trained and side.seeds == 1 for side in (own, theirs)),
        settles=effect.verdict() == "unclear" != later.verdict(),
        is_confounded=any(a.lookbacks != b.lookbacks for a, b in pairs),
    )


def _scores(cells: list[GridCell]) -> Scores:
    values = [cell.values["mse"] for cell in cells]
    trained = any(cell.trained for cell in cells)
    return Scores([value.by_seed or [value.mean] for value in values], trained)
