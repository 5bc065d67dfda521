"""`tsbench report`."""

from pathlib import Path

from tsbench.cli import sweeps
from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import print_result
from tsbench.errors import TsbenchError


def run(arguments: list[str]) -> None:
    """Write the HTML report."""
    parser = Parser("report", "Write one self-contained HTML file about a folder of runs.")
    parser.add_argument("--runs", metavar="DIR", help="the folder of run folders; by default runs")
    parser.add_argument("--out", metavar="FILE", help="by default report.html in that folder")
    sweeps.add_entry_arguments(parser)
    options = parser.parse_args(arguments)
    runs = Path(options.runs or "runs")
    if options.runs and not runs.is_dir():
        raise TsbenchError(f"There is no folder {runs}. Check --runs.")

    start_engine()
    from tsbench.report.html import write_report

    out = Path(options.out or runs / "report.html")
    write_report(runs, out, sweeps.split_list(options.add), options.sam)
    print_result(out)
