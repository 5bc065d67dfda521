"""`tsbench report`."""

from pathlib import Path

from tsbench.cli.parsing import Parser, start_engine


def run(arguments: list[str]) -> None:
    """Write the HTML report."""
    parser = Parser("report", "Write one self-contained HTML file about a folder of runs.")
    parser.add_argument("--runs", metavar="DIR", default="runs", help="the folder of run folders")
    parser.add_argument("--out", metavar="FILE", help="by default report.html in that folder")
    options = parser.parse_args(arguments)

    start_engine()
    from tsbench.report.html import write_report

    out = Path(options.out or Path(options.runs, "report.html"))
    write_report(Path(options.runs), out)
    print(out)
