"""How the first column of a grid did, in a few plain sentences."""

from statistics import fmean

from tsbench.bench.grid import Grid, Row
from tsbench.bench.rivals import Rival, rivals_of
from tsbench.bench.significance import ASSUMED_SEED_SPREAD, ranks_of
from tsbench.report.text_table import format_interval

_VERBS = {"holds": "holds", "unclear": "is unclear", "reversed": "is reversed"}


def summary(grid: Grid) -> list[str]:
    """Return its rank among the models that have all its cells, its wins, and its verdicts."""
    model = grid.labels[0]
    cells = [row.cells[model] for row in grid.contests if model in row.cells]
    if not cells:
        return [f"{model} has no finished cell yet."]
    sentences = []
    if rows := [row for row in grid.contests if _has(row, model)]:
        sentences += [*_standing(grid, model, rows), *_verdicts(model, rivals_of(grid))]
    if unlike := [cell.other_test for cell in cells if cell.other_test]:
        where = f" in {_cells(len(unlike))}" if rows else ""
        sentences.append(f"{model} has no rank{where}, since its test has {unlike[0]}.")
    if any(cell.leak for cell in cells):
        sentences.append("Its scores may be too good: see the mark ! in the table.")
    return sentences


def _standing(grid: Grid, model: str, rows: list[Row]) -> list[str]:
    rivals = [label for label in grid.filled[1:] if any(_has(row, label) for row in rows)]
    whole = [label for label in rivals if all(_has(row, label) for row in rows)]
    if not whole:
        return [f"No other model has a figure in every cell of {model}, so it has no rank."]
    mean = {
        label: fmean(row.cells[label].values["mse"].mean for row in rows)
        for label in (model, *whole)
    }
    rank, *_ = ranks_of(list(mean.values()))
    nearest = min(whole, key=lambda label: abs(mean[label] - mean[model]))
    gap = mean[nearest] / mean[model] - 1
    cells = _cells(len(rows))
    sentences = [
        f"{model} ranks {rank} of {len(mean)} by mean MSE over {cells} ({mean[model]:.3f}).",
        *_wins(grid, model, len(rows)),
        f"Its nearest rival is {nearest}, whose mean MSE is {abs(gap):.1%} "
        f"{'higher' if gap >= 0 else 'lower'} ({mean[nearest]:.3f}).",
    ]
    if partial := [label for label in rivals if label not in whole]:
        sentences.append(f"Not ranked, for lack of some of those cells: {', '.join(partial)}.")
    return sentences


def _verdicts(model: str, rivals: list[Rival]) -> list[str]:
    """Say against which rivals the claim of a lower MSE holds, and what a seed would settle."""
    sentences: list[str] = []
    for verdict, verb in _VERBS.items():
        if own := [_with_effect(rival) for rival in rivals if rival.verdict == verdict]:
            subject = "It" if sentences else f"The claim that {model} is better"
            sentences.append(f"{subject} {verb} against {', '.join(own)}.")
    if settled := [rival.label for rival in rivals if rival.settles]:
        sentences.append(f"One more seed would probably settle {', '.join(settled)}; see --seeds.")
    elif any(rival.verdict == "unclear" for rival in rivals):
        sentences.append("One more seed would probably settle none of the unclear ones.")
    if any(rival.is_assumed for rival in rivals):
        spread = f"{ASSUMED_SEED_SPREAD:.0%}"
        sentences.append(f"A figure from one seed, or a quoted one, is taken to vary by {spread}.")
    if confounded := [rival.label for rival in rivals if rival.is_confounded]:
        sentences.append(f"Confounded by another look-back: {', '.join(confounded)}.")
    return sentences


def _with_effect(rival: Rival) -> str:
    effect = rival.effect
    return f"{rival.label} ({effect.value:+.1%}; {format_interval(effect.low, effect.high)})"


def _wins(grid: Grid, model: str, own_cells: int) -> list[str]:
    """The count that the table's last row has."""
    if not (contests := len(grid.full_contests)):
        return []
    cells = _cells(contests)
    if contests < own_cells:
        cells = f"the {cells} in which every model has a figure"
    mse, mae = grid.wins("mse")[model], grid.wins("mae")[model]
    return [
        f"It wins {mse} of {cells} on MSE"
        + (f", and {mae} on MAE." if "mae" in grid.metrics else ".")
    ]


def _cells(count: int) -> str:
    return "1 cell" if count == 1 else f"{count} cells"


def _has(row: Row, label: str) -> bool:
    return label in row.ranked and "mse" in row.cells[label].values
