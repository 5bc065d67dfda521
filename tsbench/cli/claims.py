"""`tsbench claims`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsbench.cli import sweeps, tables
from tsbench.cli.parsing import Parser
from tsbench.console import notice, print_result

if TYPE_CHECKING:
    from tsbench.bench.cells import Selection
    from tsbench.bench.claim_specs import Claim
    from tsbench.bench.specs import Table


def _parser() -> Parser:
    parser = Parser(
        "claims",
        "Make the runs that test each claim, and print its effect, its interval and a verdict.",
        "Settings such as --epochs 5 apply to every run, and mark each claim as altered.",
    )
    about = "papers as in psformer, tables, claims as in PS4, or spec files; by default all five"
    parser.add_argument("names", nargs="*", metavar="PAPER", help=about)
    tables.add_table_arguments(parser)
    return parser


def run(arguments: list[str]) -> int:
    """Plan, run and judge the claims. The exit code is 1 if a run failed."""
    options, flags = _parser().parse_with_settings(arguments)
    deadline, shard = sweeps.deadline_of(options), sweeps.parse_shard(options.shard)
    selection = tables.selection_of(options, flags)

    from tsbench.bench.claims import find_claims

    names = options.names or []
    wanted = find_claims(names)
    with tables.engine_or_index(options, names, flags, options.show and not options.dry_run):
        return int(bool(_judge(options, wanted, selection, shard, deadline)))


def _judge(
    options: Any,
    wanted: "list[tuple[Table, Claim]]",
    selection: "Selection",
    shard: tuple[int, int],
    deadline: float,
) -> dict[str, str]:
    from tsbench.bench.claims import Claims
    from tsbench.report import claims as report
    from tsbench.report import tidy

    claims = Claims(wanted, selection, Path(options.runs), options.quick)
    if options.dry_run:
        tables.print_plan(tables.announced(claims.plan(shard)), options.jobs)
        return {}
    execution, failures = tables.execution_of(options, "claims"), {}
    if execution and not options.show:
        from tsbench.sweep.scheduler import run_plan

        failures = run_plan(tables.announced(claims.plan(shard)), claims.runs, execution, deadline)
    findings = claims.findings(failures)
    rows = report.tidy_rows(findings)
    if options.format == "csv":
        print_result(tidy.as_csv(report.FIELDS, rows), end="")
    else:
        for title, own in report.by_source(findings).items():
            tables.print_text_table(report.text_table(title, own, options.details), options.format)
        say = print_result if options.format == "terminal" else notice
        say(f"Claims: {report.counts_in_words(findings)}.")
    if execution:
        tidy.log_table("claims", claims.quick, report.FIELDS, rows, claims.runs, execution.tracking)
    return failures
