"""The gate's rulings, for a terminal or a CI log."""

from collections.abc import Iterator

from tsbench.bench.gate import Ruling
from tsbench.console import printable
from tsbench.report.terminal import print_rows

_AGAINST = {
    "paper": "the paper",
    "recorded": "our own record",
    "exact": "a known answer",
}


def print_gate(rulings: list[Ruling]) -> None:
    """Every score with its bounds, then the name of each check that failed."""
    headings = ["check", "against", "", "ours", "expected", "allowed", ""]
    print_rows(headings, [row for ruling in rulings for row in _rows(ruling)])
    failed = [ruling for ruling in rulings if not ruling.passed]
    for ruling in failed:
        misses = " and ".join(f.metric for f in ruling.findings if not f.passed)
        print(
            printable(f"FAILED {ruling.check.name}: {ruling.missing or f'{misses} out of bounds'}")
        )
    print(f"gate: {len(rulings) - len(failed)} passed, {len(failed)} failed")


def _rows(ruling: Ruling) -> Iterator[list[str]]:
    label = [ruling.check.name, _AGAINST[ruling.check.against]]
    if ruling.check.note:
        label[1] += f" ({ruling.check.note})"
    if ruling.missing:
        yield [*label, "", "missing", "", "", "FAIL"]
    for finding in ruling.findings:
        digits = ".0f" if finding.metric == "windows" else ".5f"
        allowed = f"{finding.lowest:{digits}} to {finding.highest:{digits}}"
        figures = [format(finding.ours, digits), format(finding.expected, digits), allowed]
        yield [*label, finding.metric, *figures, "ok" if finding.passed else "FAIL"]
        label = ["", ""]
