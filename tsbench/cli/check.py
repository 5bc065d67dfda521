"""`tsbench check`."""

import tempfile
import time
from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import notice, print_result
from tsbench.errors import TsbenchError, unknown


def run(arguments: list[str]) -> int:
    """Train the gate's cells from scratch. The exit code is 1 unless every one passes."""
    parser = Parser(
        "check", "Train from scratch, and compare with the papers' numbers and stored answers."
    )
    parser.add_argument("--set", choices=("quick", "full"), default="quick", help="of checks")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these checks instead")
    parser.add_argument("--list", action="store_true", help="name the checks and stop")
    parser.add_argument(
        "--gate", metavar="FILE", help="your own checks instead of the shipped ones"
    )
    parser.add_argument("--runs", "--out", metavar="DIR", help="keep the runs in this new folder")
    sweeps.add_sweep_arguments(parser)
    options = parser.parse_args(arguments)
    deadline = sweeps.deadline_of(options)
    if options.runs and Path(options.runs).exists() and any(Path(options.runs).iterdir()):
        raise TsbenchError(f"{options.runs} is not empty, and the gate trains from scratch.")

    start_engine()
    from tsbench.bench.store import Store
    from tsbench.checks.check_result import CheckResult
    from tsbench.checks.exact import ExactCheck
    from tsbench.checks.gate import GATE, read_checks
    from tsbench.report.gate import print_gate
    from tsbench.sweep.plan import make_plan
    from tsbench.sweep.scheduler import run_plan

    offered = {check.name: check for check in read_checks(Path(options.gate or GATE))}
    names = sweeps.split_list(options.only) or [
        n for n in offered if options.set in offered[n].sets
    ]
    for name in names:
        if name not in offered:
            raise unknown("check", name, offered)
    if not names:
        raise TsbenchError(f"The gate has no check in its {options.set} set.")
    if options.list:
        print_result(*names)
        return 0
    checks = [offered[name] for name in names]
    results: dict[str, CheckResult] = {}
    for check in checks:
        if not isinstance(check, ExactCheck):
            continue
        if time.monotonic() < deadline:
            notice(f"Checking {check.name}.")
            results[check.name] = check.perform()
        else:
            results[check.name] = CheckResult([], "no score (the budget ran out)")
    if trained := [check for check in checks if not isinstance(check, ExactCheck)]:
        with tempfile.TemporaryDirectory(prefix="tsbench-check-") as scratch:
            runs = Path(options.runs or scratch)
            plan = make_plan([check.run.config for check in trained], runs)
            plan.jobs.reverse()  # all must finish, so starting with the longest ends soonest
            run_plan(plan, runs, sweeps.executor_options_of(options, "check"), deadline)
            store = Store(runs, plan.blocked)
            results |= {check.name: check.judge(store.find(check.run)) for check in trained}
    print_gate([(check, results[check.name]) for check in checks])
    return int(not all(result.passed for result in results.values()))
