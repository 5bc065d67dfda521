"""How the first column of a grid did, in a few plain sentences."""

from statistics import fmean

from tsbench.bench.grid import Grid, Row


def summary(grid: Grid) -> list[str]:
    """Its rank among the models that have all its cells, its wins, and its nearest rival."""
    model = grid.labels[0]
    cells = [row.cells[model] for row in grid.contests if model in row.cells]
    if not cells:
        return [f"{model} has no finished cell yet."]
    sentences = []
    if rows := [row for row in grid.contests if _has(row, model)]:
        sentences += _standing(grid, model, rows)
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
    rank = 1 + sum(mean[label] < mean[model] for label in whole)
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
