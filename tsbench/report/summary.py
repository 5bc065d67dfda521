"""How the first column of a grid did, in a few plain sentences."""

from statistics import fmean

from tsbench.bench.grid import Grid, Row, wins


def summary(grid: Grid) -> list[str]:
    """Its rank among the models that have all its cells, its wins, and its nearest rival."""
    model = grid.labels[0]
    rows = [row for row in grid.contests if model in row.cells]
    if not rows:
        return [f"{model} has no finished cell yet."]
    rivals = [label for label in grid.filled[1:] if any(_has(row, label) for row in rows)]
    whole = [label for label in rivals if all(_has(row, label) for row in rows)]
    if not whole:
        return [f"No other model has a figure in every cell of {model}, so it has no rank."]
    mean = {
        label: fmean(row.cells[label].values["mse"].mean for row in rows)
        for label in (model, *whole)
    }
    rank = 1 + sum(mean[label] < mean[model] for label in whole)
    cells = "1 cell" if len(rows) == 1 else f"{len(rows)} cells"
    nearest = min(whole, key=lambda label: abs(mean[label] - mean[model]))
    gap = mean[nearest] / mean[model] - 1
    mse_wins, mae_wins = (wins(rows, metric)[model] for metric in ("mse", "mae"))
    sentences = [
        f"{model} ranks {rank} of {len(mean)} by mean MSE over {cells} ({mean[model]:.3f}).",
        f"It wins {mse_wins} of {cells} on MSE, and {mae_wins} on MAE.",
        f"Its nearest rival is {nearest}, whose mean MSE is {abs(gap):.1%} "
        f"{'higher' if gap >= 0 else 'lower'} ({mean[nearest]:.3f}).",
    ]
    if partial := [label for label in rivals if label not in whole]:
        sentences.append(f"Not ranked, for lack of some of those cells: {', '.join(partial)}.")
    if any(row.cells[model].leak for row in rows):
        sentences.append("Its scores may be too good: see the mark ! in the table.")
    return sentences


def _has(row: Row, label: str) -> bool:
    return label in row.cells and "mse" in row.cells[label].values
