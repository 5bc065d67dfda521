"""`tsbench doctor`."""

from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import print_result


def run(arguments: list[str]) -> int:
    """Print how each device's scores differ from the CPU's. The exit code is 1 if one is off."""
    parser = Parser("doctor", "Check this machine's devices against the CPU's answers.")
    parser.parse_args(arguments)

    start_engine()
    from tsbench.report.doctor import examine
    from tsbench.report.markup import markdown_text_table

    table, passed = examine()
    print_result(markdown_text_table(table), end="")
    return int(not passed)
