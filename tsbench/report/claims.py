"""Claims and their verdicts as text, and as one row per claim."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from tsbench.bench.finding import Finding
from tsbench.bench.names import places_in_words
from tsbench.bench.specs import PAPERS, paper
from tsbench.bench.verdicts import VERDICTS, Effect
from tsbench.console import shell_words
from tsbench.report.layout import SHIPPED_MARK, SHIPPED_NOTE
from tsbench.report.text_table import TextTable, format_interval

FIELDS = (
    *("paper", "claim", "published", "effect", "low", "high", "seeds", "verdict"),
    *("name", "cells", "rival", "another_period", "marks", "control", "shipped", "notes"),
)
METHOD = (
    "The effect is how much higher the nearest rival's error is. A verdict is about these test "
    "rows, where only the seeds are luck. 'In another period' says if it would survive other rows."
)
_HEADINGS = (
    *("", "claim", "published", "ours", "95% interval"),
    *("seeds", "verdict", "in another period"),
)


def by_source(findings: Sequence[Finding]) -> dict[str, list[Finding]]:
    """Return the findings under the title of their paper, or of the user's spec."""
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        table = finding.table
        title = paper(table.paper).title if table.paper in PAPERS else table.title
        groups.setdefault(title, []).append(finding)
    return groups


def text_table(title: str, findings: Sequence[Finding], details: bool = False) -> TextTable:
    """Return a row for each claim, and its notes. Claims that are not run have notes on request."""
    notes = [
        f"{_name(finding)}: {' '.join(own)}"
        for finding in findings
        if details or finding.verdict != "not run" or "failed" in finding.reason
        if (own := list(sentences(finding)))
    ]
    notes += [SHIPPED_NOTE] if any(finding.shipped for finding in findings) else []
    rows = [_row(finding) for finding in findings]
    return TextTable(f"Claims of {title}", _HEADINGS, rows, [*notes, METHOD], prose=(1, 6))


def counts_in_words(findings: Sequence[Finding]) -> str:
    """Return how many claims have each verdict."""
    counts = Counter(finding.verdict for finding in findings)
    words = {"holds": "hold"} if counts["holds"] > 1 else {}
    return ", ".join(f"{counts[v]} {words.get(v, v)}" for v in VERDICTS if counts[v])


def _name(finding: Finding) -> str:
    name = finding.claim.name
    return f"Claim {name}" if name.isdecimal() else name


def _row(finding: Finding) -> list[str]:
    claim, effect = finding.claim, finding.effect
    limit = "" if claim.at_most is None else f": by less than {claim.at_most:g}%"
    interval = ""
    if effect and finding.has_interval:
        interval = format_interval(effect.low, effect.high) if finding.seeds else "counted"
    marks = f" ({_marks(finding)})" if _marks(finding) else ""
    return [
        claim.name,
        f"{claim.text}{limit} ({places_in_words(finding.places)})",
        "–" if finding.published is None else f"{finding.published:+.1%}",
        f"{effect.value:+.1%}{SHIPPED_MARK * finding.shipped}" if effect else "–",
        interval,
        str(finding.seeds or ""),
        finding.verdict + marks,
        _another_period(finding),
    ]


def _marks(finding: Finding) -> str:
    return ", ".join(dict.fromkeys(caveat.mark for caveat in finding.caveats if caveat.mark))


def _another_period(finding: Finding) -> str:
    if finding.verdict not in ("holds", "reversed") or not finding.seeds:
        return ""
    if finding.another_period is None:
        return "cannot tell"
    return "survives" if finding.another_period == finding.verdict else "may not"


def command_of(finding: Finding) -> str:
    """Return the command that makes a claim's runs."""
    return shell_words(["tsbench", "claims", finding.table.path or finding.claim.name])


def sentences(finding: Finding) -> Iterator[str]:
    """Yield what there is to say beside a claim's figures."""
    if len(gaps := finding.gaps or {}) > 1:
        each = (f"{rival} {_effect(finding, Effect.of([gap]))}" for rival, gap in gaps.items())
        yield f"Against {'; '.join(each)}."
    yield from (caveat.sentence for caveat in finding.caveats)
    if control := finding.control:
        settings = ", ".join(f"{flag} {value}" for flag, value in finding.claim.control.items())
        yield f"With {settings} on both sides, the effect is {_effect(finding, control)}."
    if finding.reason:
        yield f"{finding.reason.rstrip('.')}."
    elif not finding.has_interval:
        yield "One seed gives no interval."


def _effect(finding: Finding, effect: Effect) -> str:
    has_interval = finding.has_interval and finding.seeds
    interval = f" ({format_interval(effect.low, effect.high)})" if has_interval else ""
    return f"{effect.value:+.1%}{interval}"


def tidy_rows(findings: Sequence[Finding]) -> list[list[Any]]:
    """Return the values of `FIELDS`, with effects in per cent."""
    rows = []
    for finding in findings:
        table, effect, gaps = finding.table, finding.effect, finding.gaps or {}
        shares = [finding.published, effect.value if effect else None]
        if effect and finding.has_interval:
            shares += [effect.low, effect.high] if finding.seeds else [effect.value] * 2
        else:
            shares += [None, None]
        rows.append(
            [
                *(table.paper if table.paper in PAPERS else table.key, finding.claim.text),
                *(None if share is None else 100 * share for share in shares),
                *(finding.seeds, finding.verdict, finding.claim.name),
                places_in_words(finding.places),
                min(gaps, key=lambda rival: gaps[rival].effect, default=None),
                *(_another_period(finding), _marks(finding)),
                finding.control and 100 * finding.control.value,
                *(finding.shipped, " ".join(sentences(finding))),
            ]
        )
    return rows
