"""What the commands that make many runs share."""

import math
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli.parsing import Parser
from tsbench.errors import TsbenchError

if TYPE_CHECKING:
    from tsbench.sweep.plan import Plan
    from tsbench.sweep.scheduler import ExecutorOptions, FollowUp

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def add_sweep_arguments(parser: Parser, budget: str | None = None) -> None:
    """The flags that say who makes the runs, and for how long."""
    parser.add_argument("--jobs", type=int, help="runs at once; by default one per GPU or core")
    parser.add_argument(
        "--budget", metavar="TIME", default=budget, help="stop after this long, as in 1h30m"
    )
    parser.add_argument("--ray", metavar="ADDRESS", help="run on a Ray cluster, or `local`")
    parser.add_wandb_argument()


def add_entry_arguments(parser: Parser) -> None:
    """The flags that put more models into a table."""
    parser.add_argument("--add", nargs="+", metavar="MODEL", help="these names or class paths too")
    sam = "on the leaderboard, each model both without SAM and with this radius"
    parser.add_argument("--sam", type=float, metavar="RHO", help=sam)


def deadline_of(options: Any) -> float:
    """Check the flags of a sweep, and give the end of its budget on the monotonic clock."""
    if options.jobs is not None and options.jobs < 1:
        raise TsbenchError(f"--jobs must be at least 1, not {options.jobs}.")
    return math.inf if options.budget is None else time.monotonic() + seconds_of(options.budget)


def seconds_of(budget: str) -> float:
    """A duration such as 1h30m."""
    text = budget.lower().replace(" ", "")
    if not re.fullmatch(r"(\d+(\.\d+)?[smhd])+", text):
        raise TsbenchError(f"--budget {budget} needs a unit, as in 90s, 30m, 2h or 1d.")
    return sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(r"([\d.]+)(\w)", text))


def executor_options_of(options: Any, group: str) -> "ExecutorOptions":
    """Who makes the runs."""
    from tsbench.runs.tracking import Tracking
    from tsbench.sweep.scheduler import ExecutorOptions

    return ExecutorOptions(options.jobs, options.ray, Tracking(options.wandb, group))


def describe(plan: "Plan", slots: int) -> str:
    """How many runs are needed, and roughly how long they take."""
    text = f"Runs: {len(plan.jobs)} to make, {plan.finished} finished"
    text += f", {len(plan.blocked)} impossible here." if plan.blocked else "."
    if not plan.jobs:
        return text
    longest = max(job.seconds for job in plan.jobs)
    together = in_words(max(longest, plan.seconds / slots))
    cores = "1 CPU core" if slots == 1 else f"{slots} CPU cores"
    return f"{text} Roughly {together} on {cores}; less on GPUs."


def in_words(seconds: float) -> str:
    """A duration, no more exact than an estimate deserves."""
    for name, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{max(2, round(seconds))} seconds"


def run_plan(
    plan: "Plan",
    runs: Path,
    execution: "ExecutorOptions",
    deadline: float,
    follow_up: "FollowUp | None" = None,
) -> dict[str, str]:
    """Announce a plan and work through it. Return why any run failed, by run id."""
    from tsbench.console import notice
    from tsbench.sweep.scheduler import sweep

    if not plan.jobs:
        notice(describe(plan, 1))
        return {}
    with execution.executor(runs) as executor:
        notice(describe(plan, executor.slots))
        return sweep(plan.jobs, runs, executor, deadline, follow_up)


def parse_shard(text: str) -> tuple[int, int]:
    """`i/n`, where i may count from 0 or from 1, as SLURM arrays do."""
    found = re.fullmatch(r"(\d+)/([1-9]\d*)", text)
    if not found or int(found[1]) > int(found[2]):
        raise TsbenchError(f"--shard {text} must be i/n with i from 1 to n, as in 2/4.")
    return int(found[1]), int(found[2])


def split_list(words: list[str] | None) -> list[str]:
    """Values separated by spaces or by commas."""
    return [item for word in words or () for item in re.split(r"[,\s\[\]]+", word) if item]


def split_numbers(flag: str, words: list[str] | None) -> list[int]:
    """The same, for whole numbers."""
    items = split_list(words)
    if not all(item.isdecimal() for item in items):
        raise TsbenchError(f"--{flag} takes whole numbers, not {' '.join(items)}.")
    return [int(item) for item in items]
