"""One claim: the runs that test it, and what they find."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tsbench.bench.caveats import Caveat, Place, confounds, favourable_cells, published_effect
from tsbench.bench.cells import COUNTED, Selection
from tsbench.bench.claim_specs import Claim
from tsbench.bench.matchup import Matchup, Outcome
from tsbench.bench.significance import Gap
from tsbench.bench.specs import Table
from tsbench.bench.verdicts import Effect, Verdict
from tsbench.config.settings import Settings

SEEDS = (1, 2, 3)


@dataclass(frozen=True)
class Finding:
    """A claim as it stands. Effects are shares, and are those of the nearest rival.

    Attributes:
        effect: That of the seeds so far. Its interval means nothing unless `has_interval`.
        gaps: By rival.
        another_period: The same verdict's fate on other test rows; None if there is no telling.
        control: The effect with the claim's `control` settings on both sides.
        shipped: Whether some of the records are those that ship with tsbench.
    """

    table: Table
    claim: Claim
    places: Sequence[Place]
    published: float | None
    caveats: Sequence[Caveat]
    verdict: Verdict = "not run"
    seeds: int = 0
    effect: Effect | None = None
    has_interval: bool = False
    gaps: Mapping[str, Gap] | None = None
    another_period: Verdict | None = None
    control: Effect | None = None
    shipped: bool = False
    reason: str = ""


class ClaimTest:
    """The runs that test one claim, and the finding that they give."""

    def __init__(self, table: Table, claim: Claim, wanted: Selection, runs: Path) -> None:
        self.table, self.claim, self.metric = table, claim, claim.metric or table.metrics[0]
        self.columns = [table.column(label) for label in (claim.better, *claim.than)]
        seeds = wanted.seeds or (table.seeds if len(table.seeds) > 1 else SEEDS)
        own = Selection((), claim.datasets, claim.horizons, list(dict.fromkeys(seeds)))
        self.selection, self.runs = replace(own, flags=wanted.flags), runs
        self.main = self._matchup(claim.set)
        self.control = self._matchup(claim.set | claim.control) if claim.control else None

    @property
    def matchups(self) -> list[Matchup]:
        """The claim's own comparison, and its control if it has one."""
        return [self.main, self.control] if self.control else [self.main]

    def _matchup(self, settings: Settings) -> Matchup:
        columns = [replace(column, set=column.set | settings) for column in self.columns]
        metrics = [self.metric] if self.metric in COUNTED else self.table.metrics
        table = replace(self.table, metrics=metrics)
        return Matchup(table, columns, self.metric, self.selection, self.runs)

    def finding(self, outcome: Outcome, control: Outcome | None = None) -> Finding:
        """Return what the outcomes of its matchups say of the claim."""
        claim, caveats = self.claim, list(self._caveats())
        finding = Finding(self.table, claim, self.main.places, self._published(), caveats)
        if not outcome.sides:
            return replace(finding, reason=outcome.reason)
        gaps = outcome.gaps()
        effect = Effect.of(gaps)
        # A verdict waits for every seed, so that nobody stops at a lucky moment.
        verdict: Verdict = "not run" if outcome.reason else "unclear"
        periods = None
        if outcome.has_interval:
            verdict, periods = effect.verdict(claim.at_most), outcome.period_gaps()
        is_small = claim.at_most is None and 2 * effect.value < (finding.published or 0)
        if verdict == "holds" and is_small:
            caveats.append(Caveat("small", "The effect is real, but under half of the published."))
        return replace(
            finding,
            verdict=verdict,
            seeds=outcome.seeds,
            effect=effect,
            has_interval=outcome.has_interval,
            gaps=dict(zip(claim.than, gaps, strict=True)),
            another_period=Effect.of(periods).verdict(claim.at_most) if periods else None,
            control=Effect.of(control.gaps()) if control and control.has_interval else None,
            caveats=[*caveats, *_caveats_of_the_runs(outcome)],
            shipped=any(result.shipped for result in outcome.results),
            reason=outcome.reason,
        )

    def _published(self) -> float | None:
        if self.claim.published is not None:
            return self.claim.published / 100
        better, *rivals = self.columns
        effects = [
            published_effect(self.table, better, rival, self.metric, self.main.places)
            for rival in rivals
        ]
        return None if None in effects else min(e for e in effects if e is not None)

    def _caveats(self) -> Iterator[Caveat]:
        if self.claim.note:
            yield Caveat("", self.claim.note)
        if self.claim.is_partial:
            yield Caveat("partial", "The filters left out some of its cells or rivals.")
        if departure := self.main.reproduction.departure:
            yield Caveat("altered", f"These runs have {departure[1]}.")
        if self.claim.at_most is None:
            yield from favourable_cells(self.table, self.columns, self.metric, self.main.places)
        if self.metric not in COUNTED:
            yield from confounds(self.main.sides)


def _caveats_of_the_runs(outcome: Outcome) -> Iterator[Caveat]:
    if any(result.drops_last_batch for result in outcome.results):
        kept = Effect.of(outcome.gaps(as_in_the_paper=True)).value
        yield Caveat("", f"Without the last test batch, as in the paper, ours is {kept:+.1%}.")
    leaks = dict.fromkeys(result.leak for result in outcome.results if result.leak)
    yield from (Caveat("leak", f"A score may be too good, since {leak}.") for leak in leaks)
    labelled = (f"{r.cell.column.label}: {text}" for r in outcome.results for text in r.warnings)
    yield from (Caveat("warning", sentence) for sentence in dict.fromkeys(labelled))
