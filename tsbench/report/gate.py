"""The gate's results, for a terminal or a CI log."""

from collections.abc import Iterator

from tsbench.checks.check_result import BoundedScore, CheckResult
from tsbench.checks.exact import ExactCheck
from tsbench.checks.gate import Check
from tsbench.console import print_result, printable
from tsbench.report.terminal import print_rows

_AGAINST = {
    "paper": "the paper",
    "recorded": "our own record",
    "exact": "a known answer",
    "steps": "stored steps",
}
_MOST_MISSES = 3  # once a step is off, so are all that follow


def print_gate(results: list[tuple[Check | ExactCheck, CheckResult]]) -> None:
    """The scores with their bounds, then the name of each check that failed."""
    headings = ["check", "against", "", "ours", "expected", "allowed", ""]
    print_rows(headings, [row for check, result in results for row in _rows(check, result)])
    for check, result in results:
        if result.scores and not isinstance(check, ExactCheck) and (p := check.false_alarm_rate()):
            print_result(printable(f"{check.name} fails by chance at up to {p:.1%} of seeds."))
    failed = [(check, result) for check, result in results if not result.passed]
    for check, result in failed:
        print_result(printable(f"FAILED {check.name}: {result.missing or _misses(result)}"))
    print_result(f"gate: {len(results) - len(failed)} passed, {len(failed)} failed")


def _misses(result: CheckResult) -> str:
    names = [score.metric for score in result.scores if not score.passed]
    if len(names) > _MOST_MISSES:
        names[_MOST_MISSES:] = [f"{len(names) - _MOST_MISSES} more"]
    return f"{' and '.join(names)} out of bounds"


def _rows(check: Check | ExactCheck, result: CheckResult) -> Iterator[list[str]]:
    label = [check.name, _AGAINST[check.against]]
    if check.note:
        label[1] += f" ({check.note})"
    if result.missing:
        yield [*label, "", "missing", "", "", "FAIL"]
    is_exact = isinstance(check, ExactCheck)
    for score in _telling(result.scores) if is_exact else result.scores:
        digits = "#.6g" if is_exact else ".0f" if score.metric == "windows" else ".5f"
        allowed = f"{score.lowest:{digits}} to {score.highest:{digits}}"
        figures = [format(score.ours, digits), format(score.expected, digits), allowed]
        yield [*label, score.metric, *figures, "ok" if score.passed else "FAIL"]
        label = ["", ""]


def _telling(scores: list[BoundedScore]) -> list[BoundedScore]:
    """Of an exact check's many figures, the first misses and the test scores."""
    misses = [score for score in scores if not score.passed][:_MOST_MISSES]
    return [score for score in scores if score in misses or score.metric in ("mse", "mae")]
