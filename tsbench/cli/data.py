"""`tsbench data`."""

from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import print_result
from tsbench.errors import TsbenchError, unknown


def run(arguments: list[str]) -> int:
    """Fetch what is missing, and show every dataset's state."""
    parser = Parser(
        "data",
        "Show which datasets are present, and download the rest.",
        "TSBENCH_DATA is the dataset folder. TSBENCH_OFFLINE=1 forbids downloads.",
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only these datasets, or backbones as owner/model"
    )
    parser.add_argument("--list", action="store_true", help="download nothing")
    options = parser.parse_args(arguments)

    start_engine()
    from tsbench.console import notice
    from tsbench.data.backbones import hub_files, is_hub_name
    from tsbench.data.catalogue import PUBLISHED
    from tsbench.data.sources import data_folder
    from tsbench.report.terminal import print_rows

    names, wanted = options.names, []
    for name in names or PUBLISHED:
        if is_hub_name(name):
            wanted += [(name, file) for file in hub_files(name)]
        elif name.lower() in PUBLISHED:
            wanted.append((name.lower(), PUBLISHED[name.lower()].source))
        else:
            raise unknown("dataset", name.lower(), PUBLISHED)
    rows, failed = [], False
    for name, source in wanted:
        # Only a dataset asked for by name is an error when it cannot be had.
        if not options.list and (names or not source.unavailable_reason()):
            try:
                source.fetch()
            except TsbenchError as error:
                notice(f"error: {error}")
                failed = True
        rows.append([name, source.path, source.state()])
    print_result(f"Dataset folder: {data_folder()}")
    print_rows(["dataset", "file", "state"], rows)
    return int(failed)
