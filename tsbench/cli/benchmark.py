"""`tsbench benchmark`."""

from pathlib import Path

from tsbench.cli import outputs, sweeps, tables
from tsbench.cli.parsing import Parser, start_engine
from tsbench.config import registry
from tsbench.console import notice, print_result, printable


def _parser() -> Parser:
    parser = Parser(
        "benchmark",
        "Train one model, audit it, and set it beside the models of a paper's table.",
        "Settings are the model's alone: --model.d_model 128, --lookback 336, --epochs 5, "
        "--lr 1e-3, --batch_size 16, or any flag of `tsbench fit`.",
    )
    parser.add_argument("name", metavar="MODEL", help="your File.py or File.py:Class, or a name")
    parser.add_argument("--against", metavar="TABLE", help="by default csformer/table12; or `fair`")
    parser.add_argument("--config", action="append", default=[], help="a YAML file of settings")
    sweeps.add_added_argument(parser)
    tables.add_table_arguments(parser)
    outputs.add_output_arguments(parser)
    return parser


def run(arguments: list[str]) -> int:
    """Print the table, the audit and a summary. The exit code is 1 if a run failed."""
    options, flags = _parser().parse_with_settings(arguments)
    registry.refuse_a_mistyped_model(options.name)
    deadline, shard = sweeps.deadline_of(options), sweeps.parse_shard(options.shard)
    selection = tables.selection_of(options, flags)

    start_engine()
    from tsbench.bench.benchmark import DEFAULT_TABLE, Benchmark
    from tsbench.bench.reproduction import Reproduction, Results
    from tsbench.checks.audit import audit
    from tsbench.report import standings, tidy
    from tsbench.report.details import details
    from tsbench.report.layout import Layout
    from tsbench.report.summary import summary

    against, runs = options.against or DEFAULT_TABLE, Path(options.runs)
    contest = Benchmark(options.name, against, selection, runs, options.config, options.quick)
    rivals = contest.rivals
    outputs.check_plot(options, rivals.table if isinstance(rivals, Reproduction) else None)
    if options.dry_run:
        tables.print_plan(contest.plan(shard), options.jobs)
        return 0
    execution = sweeps.executor_options_of(options, f"benchmark {contest.label}")
    failures = {} if options.show else contest.train(execution, deadline, shard)
    results = contest.results(failures)
    grid = contest.grid(results)
    if isinstance(results, Results):
        fields, rows = list(tidy.FIELDS), tidy.tidy_rows(results)
    else:
        fields, rows = list(standings.FIELDS), standings.tidy_rows(results)
    if options.format == "csv":
        print_result(tidy.as_csv(fields, rows), end="")
    else:
        tables.print_layout(Layout(grid, judged=False), options.format)
        if options.details and isinstance(results, Results):
            tables.print_text_table(details(results), options.format)

    # In any other format, standard output holds the table alone.
    say = (lambda line: print_result(printable(line))) if options.format == "terminal" else notice
    if findings := audit(contest.records, contest.runs):
        say("Audit")
        for finding in findings:
            say(f"  {'ok' if finding.passed else 'WARNING':<8}{finding.sentence}")
        say("")
    for sentence in summary(grid):
        say(sentence)
    tidy.log_table("benchmark", options.quick, fields, rows, runs, execution.tracking)
    if options.save_forecasts:
        outputs.save_forecasts(contest.records, contest.runs)
    if options.plot:
        from tsbench.report.figures import picture_of
        from tsbench.report.figures.efficiency import picture_of_boards

        command = outputs.training_command("benchmark", arguments)
        if isinstance(results, Results):
            picture = picture_of(results, command, grid)
        else:
            picture = picture_of_boards(results, command)
        outputs.save_plot(picture, options.plot)
    return int(bool(failures))
