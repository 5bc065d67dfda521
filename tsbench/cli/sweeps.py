"""What the commands that make many runs share."""

import math
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli.parsing import Parser
from tsbench.errors import TsbenchError

if TYPE_CHECKING:
    from tsbench.sweep.scheduler import ExecutorOptions

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def add_sweep_arguments(parser: Parser, budget: str | None = None) -> None:
    """Add the flags that say where the runs are made, and for how long."""
    parser.add_argument("--jobs", type=int, help="the most runs at once; by default one per core")
    parser.add_argument(
        "--budget", metavar="TIME", default=budget, help="stop after this long, as in 1h30m"
    )
    parser.add_argument("--ray", metavar="ADDRESS", help="run on a Ray cluster, or `local`")
    parser.add_wandb_argument()


def add_added_argument(parser: Parser) -> None:
    """Add the flag that gives a table more columns."""
    parser.add_argument("--add", nargs="+", metavar="MODEL", help="these names or files too")


def add_entry_arguments(parser: Parser) -> None:
    """Add the flags that put more models into a table."""
    add_added_argument(parser)
    sam = "on the leaderboard, each model both without SAM and with this radius"
    parser.add_argument("--sam", type=float, metavar="RHO", help=sam)


def deadline_of(options: Any) -> float:
    """Check the flags of a sweep, and give the end of its budget on the monotonic clock."""
    if options.jobs is not None and options.jobs < 1:
        raise TsbenchError(f"--jobs must be at least 1, not {options.jobs}.")
    return math.inf if options.budget is None else time.monotonic() + seconds_of(options.budget)


def seconds_of(budget: str) -> float:
    """Return the seconds in a duration such as 1h30m."""
    text = budget.lower().replace(" ", "")
    if not re.fullmatch(r"(\d+(\.\d+)?[smhd])+", text):
        raise TsbenchError(f"--budget {budget} needs a unit, as in 90s, 30m, 2h or 1d.")
    return sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(r"([\d.]+)(\w)", text))


def executor_options_of(options: Any, group: str) -> "ExecutorOptions":
    """Return the options that say where the runs are made, and how they are logged."""
    from tsbench.runs.tracking import Tracking
    from tsbench.sweep.scheduler import ExecutorOptions

    return ExecutorOptions(options.jobs, options.ray, Tracking(options.wandb, group))


def parse_shard(text: str) -> tuple[int, int]:
    """Parse `i/n`, where i may count from 0 or from 1, as SLURM arrays do."""
    found = re.fullmatch(r"(\d+)/([1-9]\d*)", text)
    if not found or int(found[1]) > int(found[2]):
        raise TsbenchError(f"--shard {text} must be i/n with i from 1 to n, as in 2/4.")
    return int(found[1]), int(found[2])


def split_list(words: list[str] | None) -> list[str]:
    """Split values at spaces and commas. The path of a file stays whole."""
    items: list[str] = []
    for word in words or ():
        is_file = Path(word).is_file() or Path(word.rpartition(":")[0]).is_file()
        items += [word] if is_file else filter(None, re.split(r"[,\s\[\]]+", word))
    return items


def split_numbers(flag: str, words: list[str] | None) -> list[int]:
    """Split whole numbers at spaces and commas."""
    items = split_list(words)
    if not all(item.isdecimal() for item in items):
        raise TsbenchError(f"--{flag} takes whole numbers, not {' '.join(items)}.")
    return [int(item) for item in items]
