"""Claims against one folder of runs: what is left to run, and the verdicts. See docs/claims.md."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tsbench.bench.cells import FitCommand, Selection, pick
from tsbench.bench.claim_specs import Claim
from tsbench.bench.finding import ClaimTest, Finding
from tsbench.bench.matchup import Outcome
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.specs import PAPERS, Table, all_tables, find_table
from tsbench.bench.store import Store
from tsbench.errors import TsbenchError, unknown

if TYPE_CHECKING:
    from tsbench.sweep.plan import Plan


_QUICK = "A quick pass gives no verdict"


def find_claims(names: Sequence[str]) -> list[tuple[Table, Claim]]:
    """Return the claims of these papers, tables or specs, or those with these names; else all."""
    ours = [(table, claim) for table in all_tables() for claim in table.claims]
    ours.sort(key=lambda pair: (PAPERS.index(pair[0].paper), pair[1].name))
    found = []
    for name in names:
        named = [pair for pair in ours if name.lower() in (pair[0].paper, pair[1].name.lower())]
        if not named and ("/" in name or Path(name).suffix):
            table = find_table(name)
            if not (named := [(table, claim) for claim in table.claims]):
                raise TsbenchError(f"{name} has no `claims:`. docs/claims.md shows an example.")
        if not named:
            raise unknown("paper or claim", name, [*PAPERS, *(claim.name for _, claim in ours)])
        found += named
    return list(dict.fromkeys(found)) or ours


class Claims:
    """Some claims against one folder of runs. A faulty claim is refused before any work.

    Args:
        selection: A claim that loses cells or rivals to its filters is marked as partial.
        quick: Make shortened runs, which show that all of them work and give no verdict.
    """

    def __init__(
        self,
        claims: Sequence[tuple[Table, Claim]],
        selection: Selection,
        runs: Path,
        quick: bool = False,
    ) -> None:
        self.runs = runs / "quick" / "claims" if quick else runs
        self.quick = quick
        self.tests = []
        for table, claim in _selected(claims, selection):
            with _naming(table, claim):
                self.tests.append(ClaimTest(table, claim, selection, runs))
        if not self.tests:
            raise TsbenchError("No claim has those models, datasets and horizons.")
        self.reasons: dict[str, str] = {}

    def wanted(self) -> list[FitCommand]:
        """Return every run that the claims need."""
        runs = []
        for matchup in (matchup for test in self.tests for matchup in test.matchups):
            own = matchup.reproduction
            if self.quick:
                own = Reproduction(matchup.table, matchup.selection, self.runs, quick=True)
                self.reasons |= own.reasons
            runs += [run for cell in own.cells for run in cell.runs if own.trains]
        return runs

    def plan(self, shard: tuple[int, int] = (0, 1)) -> "Plan":
        """Return the runs that are still to be made."""
        from tsbench.sweep.plan import make_plan

        configs = [run.config for run in self.wanted() if run.config.id not in self.reasons]
        plan = make_plan(configs, self.runs, shard)
        plan.blocked = self.reasons = self.reasons | plan.blocked
        return plan

    def findings(self, failures: Mapping[str, str] | None = None) -> list[Finding]:
        """Return each claim as the folder has it now, with shipped records where it has none."""
        if self.quick:
            return [test.finding(Outcome(test.metric, reason=_QUICK)) for test in self.tests]
        store = Store(self.runs, self.reasons, failures)
        return [test.finding(*(m.outcome(store) for m in test.matchups)) for test in self.tests]


@contextmanager
def _naming(table: Table, claim: Claim) -> Iterator[None]:
    try:
        yield
    except TsbenchError as error:
        raise TsbenchError(f"Claim {claim.name} of {table.path or table.name}: {error}") from error


def _places(table: Table, claim: Claim) -> list[tuple[str, int]]:
    """Return a claim's datasets and horizons, and refuse a claim that its table cannot test."""
    if claim.metric not in ("", *table.metrics):
        raise unknown("metric for this table", claim.metric, table.metrics)
    columns = [table.column(label) for label in (claim.better, *claim.than)]
    if len(set(columns)) < len(columns):
        raise TsbenchError("It names one column twice.")
    if claim.at_most is not None and len(claim.than) > 1:
        raise TsbenchError("`at_most` takes one column under `than`.")
    shared = [d for d in table.datasets if all(d in (c.datasets or [d]) for c in columns)]
    datasets = pick("dataset", claim.datasets, shared)
    places = [(dataset, h) for dataset in datasets for h in table.horizons_of(dataset)]
    horizons = pick("horizon", claim.horizons, [horizon for _, horizon in places])
    if not places:
        raise TsbenchError("Its columns have no dataset in common.")
    return [(dataset, horizon) for dataset, horizon in places if horizon in horizons]


def _selected(
    claims: Sequence[tuple[Table, Claim]], selection: Selection
) -> Iterator[tuple[Table, Claim]]:
    """Yield each claim with only the selected rows and rivals, if it has any."""
    places = {}
    for table, claim in claims:
        with _naming(table, claim):
            places[claim] = _places(table, claim)
    offered = [place for own in places.values() for place in own]
    datasets = pick("dataset", selection.datasets, [dataset for dataset, _ in offered])
    horizons = pick("horizon", selection.horizons, [horizon for _, horizon in offered])
    models = pick("model", selection.models, [c.model for t, _ in claims for c in t.columns])
    for table, claim in claims:
        rows = [(d, h) for d, h in places[claim] if d in datasets and h in horizons]
        than = [label for label in claim.than if table.column(label).model in models]
        if rows and than and table.column(claim.better).model in models:
            own_datasets, own_horizons = zip(*rows, strict=True)
            is_partial = (rows, than) != (places[claim], claim.than)
            yield (
                table,
                replace(
                    claim,
                    than=than,
                    datasets=own_datasets,
                    horizons=own_horizons,
                    published=None if is_partial else claim.published,
                    is_partial=is_partial,
                ),
            )
