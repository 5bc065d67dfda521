"""The gate's results, for a terminal or a CI log."""

from collections.abc import Iterator

from tsbench.bench.gate import CheckResult
from tsbench.console import printable
from tsbench.report.terminal import print_rows

_AGAINST = {
    "paper": "the paper",
    "recorded": "our own record",
    "exact": "a known answer",
}


def print_gate(results: list[CheckResult]) -> None:
    """Every score with its bounds, then the name of each check that failed."""
    headings = ["check", "against", "", "ours", "expected", "allowed", ""]
    print_rows(headings, [row for result in results for row in _rows(result)])
    failed = [result for result in results if not result.passed]
    for result in failed:
        misses = " and ".join(f.metric for f in result.scores if not f.passed)
        print(
            printable(f"FAILED {result.check.name}: {result.missing or f'{misses} out of bounds'}")
        )
    print(f"gate: {len(results) - len(failed)} passed, {len(failed)} failed")


def _rows(result: CheckResult) -> Iterator[list[str]]:
    label = [result.check.name, _AGAINST[result.check.against]]
    if result.check.note:
        label[1] += f" ({result.check.note})"
    if result.missing:
        yield [*label, "", "missing", "", "", "FAIL"]
    for score in result.scores:
        digits = ".0f" if score.metric == "windows" else ".5f"
        allowed = f"{score.lowest:{digits}} to {score.highest:{digits}}"
        figures = [format(score.ours, digits), format(score.expected, digits), allowed]
        yield [*label, score.metric, *figures, "ok" if score.passed else "FAIL"]
        label = ["", ""]
