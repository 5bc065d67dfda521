"""`make gpu-check`: the doctor, the GPU tests and a benchmark, in one table for a bug report.

Without a GPU it runs a small form on the CPU, which only shows that the check itself works.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.speed.device import StepTimes, step_times
from benchmarks.speed.packing import time_sweep
from tsbench.report.doctor import examine, machine
from tsbench.report.markup import markdown_text_table
from tsbench.report.text_table import TextTable
from tsbench.runs.devices import usable_gpus
from tsbench.runs.process import configure_process

ROOT = Path(__file__).parent.parent
_HEADINGS = ("check", "result", "plain", "ours", "with a graph")


class Report:
    """The table's rows and notes so far, and whether all is well."""

    def __init__(self) -> None:
        self.rows: list[list[str]] = []
        self.notes: list[str] = []
        self.passed = True

    def add(self, check: str, result: str, *figures: str, passed: bool = True) -> None:
        """Add a row."""
        self.rows.append([check, result, *figures, "", "", ""][: len(_HEADINGS)])
        self.passed &= passed

    def run(self, check: str, part: Callable[["Report"], None]) -> None:
        """Run one part. If it fails, the others still go on."""
        print(f"Running: {check}.", file=sys.stderr)
        try:
            part(self)
        except Exception as error:  # whatever it is, the report is where it belongs
            self.add(check, "FAIL", passed=False)
            cause = str(error).strip().rpartition("\n")[2]
            self.notes.append(f"{check}: {type(error).__name__}: {cause}")


def doctor(report: Report) -> None:
    """Hold each device's scores to the CPU's."""
    table, passed = examine()
    cells = [cell for row in table.rows for cell in row if cell.startswith(("ok", "FAIL"))]
    good = sum(cell.startswith("ok") for cell in cells)
    report.add("doctor", f"{'ok' if passed else 'FAIL'}: {good} of {len(cells)}", passed=passed)
    if not passed:
        print(markdown_text_table(table))


@contextmanager
def gpu_tests() -> Iterator[Callable[[Report], None]]:
    """Start the tests that need a GPU, and yield the part that waits for them."""
    command = [sys.executable, "-m", "pytest", "-m", "gpus", "--quiet", "--tb=short"]
    # Only their own files, since other tests import extras that this machine may lack.
    files = sorted(ROOT.glob("tests/**/test_*.py"))
    command += [str(file) for file in files if "mark.gpus(" in file.read_text("utf-8")]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as tests:

        def wait(report: Report) -> None:
            output, passed = tests.communicate()[0].strip(), tests.returncode == 0
            summary = output.rpartition("\n")[2]
            outcome = "FAIL" if not passed else "ok" if " passed" in summary else "not run"
            report.add("GPU tests", f"{outcome}: {summary}", passed=passed)
            if not passed:
                print(output, end="\n\n")

        yield wait


def steps(report: Report) -> None:
    """Time a training step of each paper's model."""
    for times in step_times():
        figures = (_milliseconds(ms) for ms in (times.plain, times.ours, times.graphed))
        report.add(f"{times.model} step, {times.precision}", _gains(times), *figures)


def _milliseconds(value: float | None) -> str:
    return "–" if value is None else f"{value:,.1f} ms"


def _gains(times: StepTimes) -> str:
    if not (times.plain and times.ours):
        return "not timed"
    graph = f", graph {times.ours / times.graphed:.1f}× ours" if times.graphed else ""
    return f"ours {times.plain / times.ours:.1f}× plain{graph}"


def sweep(report: Report) -> None:
    """Time small runs one at a time, and packed."""
    times = time_sweep()
    gain = f"packed {times.one_at_a_time / times.packed:.1f}× plain"
    report.add(
        f"sweep of {times.runs} runs", gain, f"{times.one_at_a_time:.0f} s", f"{times.packed:.0f} s"
    )


def main() -> int:
    """Print the table. The exit code is 1 if a part failed."""
    started, report = time.monotonic(), Report()
    configure_process(quiet=True)
    with gpu_tests() as wait_for_tests:  # neither is timed, so the two may share the machine
        report.run("doctor", doctor)
        report.run("GPU tests", wait_for_tests)
    report.run("steps", steps)
    report.run("sweep", sweep)
    report.notes.append(
        "× says how many times as fast. A plain sweep starts a process for each run."
    )
    if not usable_gpus():
        report.notes.append("Without a GPU this is a small form, whose times mean little.")
    report.notes += [*machine(), f"The check took {time.monotonic() - started:.0f} seconds."]
    print(markdown_text_table(TextTable("make gpu-check", _HEADINGS, report.rows, report.notes)))
    return int(not report.passed)


if __name__ == "__main__":
    sys.exit(main())
