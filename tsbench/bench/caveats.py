"""What a reader should know beside a claim's verdict, and the effect that its paper published."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from tsbench.bench.cells import Cell
from tsbench.bench.specs import AVERAGE, Column, Table

Place = tuple[str, str]  # a dataset and a horizon

_CONFOUNDS = {"data.lookback": "look-back", "model.loss": "loss"}


class Caveat(NamedTuple):
    """A word to set beside the verdict, if it needs one, and a sentence that explains it."""

    mark: str
    sentence: str


def published_effect(
    table: Table, better: Column, rival: Column, metric: str, places: Sequence[Place]
) -> float | None:
    """Return how much higher the rival's published error is, pooled over those cells."""
    log_ratios = []
    for dataset in dict.fromkeys(dataset for dataset, _ in places):
        horizons = [horizon for name, horizon in places if name == dataset]
        if horizons == list(map(str, table.horizons_of(dataset))):
            has_each = all(metric in table.figures(better, dataset, h) for h in horizons)
            rows = horizons if has_each else [AVERAGE] * len(horizons)
        else:
            rows = horizons
        for row in rows:
            own, theirs = (table.figures(c, dataset, row).get(metric) for c in (better, rival))
            if not (own and theirs and own.value and theirs.value):
                return None
            log_ratios.append(math.log(theirs.value / own.value))
    return math.expm1(fmean(log_ratios))


def favourable_cells(
    table: Table, columns: Sequence[Column], metric: str, places: Sequence[Place]
) -> Iterator[Caveat]:
    """Say so if the claim is tested just where its paper's effect is largest."""

    def effect(cells: Sequence[Place]) -> float | None:
        own = [published_effect(table, columns[0], rival, metric, cells) for rival in columns[1:]]
        return None if None in own else min(value for value in own if value is not None)

    by_dataset = [[(d, str(horizon)) for horizon in table.horizons_of(d)] for d in table.datasets]
    by_cell = [[place] for own in by_dataset for place in own]
    tested = effect(places)
    for kind, groups in (("cell", by_cell), ("dataset", by_dataset)):
        known = [(value, cells) for cells in groups if (value := effect(cells)) is not None]
        if len(known) < 2 or tested is None:
            continue
        everywhere = effect([place for _, cells in known for place in cells]) or 0.0
        if set(max(known)[1]) & set(places) and round(tested - everywhere, 3) > 0:
            yield Caveat(
                "favourable",
                f"This test includes the paper's most favourable {kind}. Over its whole table the "
                f"published effect is {everywhere:+.1%}.",
            )
            return


def confounds(sides: Sequence[Sequence[Cell]]) -> Iterator[Caveat]:
    """Name each look-back or loss that differs between the sides without being the subject."""
    found: dict[tuple[str, str], dict[str, None]] = {}
    for own, *rivals in zip(*sides, strict=True):
        for rival in rivals:
            for flag, word in _CONFOUNDS.items():
                ours, theirs = _setting(own, flag), _setting(rival, flag)
                if ours != theirs and not _is_the_subject(flag, own, rival):
                    start = f"{own.column.short_label} has the {word} {ours}"
                    found.setdefault((start, theirs), {})[rival.column.short_label] = None
    for (start, theirs), labels in found.items():
        verb = "has" if len(labels) == 1 else "have"
        yield Caveat("confounded", f"{start}, but {', '.join(labels)} {verb} {theirs}.")


def _setting(cell: Cell, flag: str) -> str:
    """Return a setting's value, or its values if validation chooses among several."""
    group, name = flag.split(".")
    configs = (run.config for run in cell.runs)
    values = ((c.data_args if group == "data" else c.model_args).get(name) for c in configs)
    return " or ".join(dict.fromkeys(map(str, values)))


def _is_the_subject(flag: str, own: Cell, rival: Cell) -> bool:
    """Return whether the two cells are steps of one sweep, or differ in nothing else."""
    if own.column.swept_name and own.column.series == rival.column.series:
        return True
    return own.runs[0].config.differences(rival.runs[0].config) == [flag]
