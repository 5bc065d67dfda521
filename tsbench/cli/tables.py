"""What the commands that print a table share."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, prepare_output, start_engine
from tsbench.config import registry
from tsbench.config.settings import Settings
from tsbench.console import notice, print_result, printable

if TYPE_CHECKING:
    from tsbench.bench.cells import Selection
    from tsbench.report.layout import Layout
    from tsbench.report.text_table import TextTable
    from tsbench.sweep.plan import Plan
    from tsbench.sweep.scheduler import ExecutorOptions


def add_table_arguments(parser: Parser) -> None:
    """Add the flags that filter a table, choose its format and say where its runs are made."""
    parser.add_runs_argument(also_out=True)
    for name in ("models", "datasets", "horizons"):
        parser.add_argument(f"--{name}", nargs="+", help=f"only these {name}")
    parser.horizon_flag = "--horizons"
    parser.add_argument("--seeds", nargs="+", help="repeat each run at these seeds, as in 1 2 3")
    parser.add_argument("--quick", action="store_true", help="a shortened pass of a few minutes")
    parser.add_argument("--dry_run", action="store_true", help="only plan")
    parser.add_argument("--show", action="store_true", help="only print what has been measured")
    parser.add_argument("--shard", metavar="I/N", default="1/1", help="make this share of the runs")
    formats = ("terminal", "markdown", "csv", "latex")
    parser.add_argument("--format", choices=formats, default="terminal", help="of the table")
    parser.add_argument(
        "--details", action="store_true", help="add the paper's figures, reasons and commands"
    )
    sweeps.add_sweep_arguments(parser)


def selection_of(options: Any, flags: Settings) -> "Selection":
    """Return the part of a table that the flags ask for."""
    from tsbench.bench.cells import Selection

    models, datasets, added = (
        sweeps.split_list(options.get(n)) for n in ("models", "datasets", "add")
    )
    horizons, seeds = (sweeps.split_numbers(name, options[name]) for name in ("horizons", "seeds"))
    return Selection(models, datasets, horizons, seeds, flags, added)


def engine_or_index(
    options: Any, names: Sequence[str], flags: Settings, only_views: bool
) -> AbstractContextManager[None]:
    """Start the engine, unless a command only views what ships with us, which the index knows.

    Args:
        names: The tables, claims or spec files that the command names.
    """
    has_spec = any(Path(name).suffix for name in names)
    has_class = any("." in model for model in sweeps.split_list(options.get("models")))
    has_entries = options.get("add") or options.get("sam") is not None
    if only_views and not (flags or has_spec or has_class or has_entries):
        prepare_output()
        return registry.from_index()
    start_engine()
    return nullcontext()


def execution_of(options: Any, group: str) -> "ExecutorOptions | None":
    """Return where a table's runs are made and logged, or None if it is only printed."""
    if options.show and options.wandb == "off":
        return None
    return sweeps.executor_options_of(options, group)


def print_layout(layout: "Layout", form: str) -> None:
    """Print a table of results, in any format but CSV."""
    from tsbench.report import markup, terminal

    if form == "terminal":
        terminal.print_table(layout)
    else:
        print_result({"markdown": markup.markdown, "latex": markup.latex}[form](layout), end="")


def print_text_table(table: "TextTable", form: str) -> None:
    """Print a plain table, in any format but CSV."""
    from tsbench.report import markup, terminal

    if form == "terminal":
        terminal.print_text_table(table)
    else:
        print_result(
            {"markdown": markup.markdown_text_table, "latex": markup.latex_text_table}[form](table)
        )


def announced(plan: "Plan") -> "Plan":
    """Return the plan, once the user knows which of its runs they need not make."""
    from tsbench.bench.store import shipped_notice

    if message := shipped_notice(job.config for job in plan.jobs):
        notice(message)
    return plan


def print_plan(plan: "Plan", jobs: int | None) -> None:
    """Print the runs to make, with their estimated times on this machine."""
    from collections import Counter
    from contextlib import closing

    from tsbench.report.terminal import print_rows
    from tsbench.runs.tracking import Tracking
    from tsbench.sweep.plan import in_words
    from tsbench.sweep.pool import ProcessPool

    summary = plan.describe(1)
    if plan.jobs:
        with closing(ProcessPool(Path(), Tracking(), jobs)) as pool:
            hardware = pool.hardware(plan.jobs[0].config)
        rows = [[job.config.name, in_words(job.seconds_at(hardware.speed))] for job in plan.jobs]
        print_rows(["run", f"on one {'GPU' if hardware.gpus else 'core'}, roughly"], rows)
        summary = plan.describe(*hardware)
    for reason, count in Counter(plan.blocked.values()).items():
        print_result(f"{count} impossible: {printable(reason)}")
    print_result(summary)
