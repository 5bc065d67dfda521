"""`tsbench test`."""

from pathlib import Path

from tsbench.cli.parsing import Parser, start_engine
from tsbench.console import print_result


def run(arguments: list[str]) -> None:
    """Score a checkpoint."""
    parser = Parser(
        "test",
        "Score a checkpoint on the test windows. It carries its own config.",
        "Settings such as --data.batch_size or --trainer.precision override that config.",
    )
    parser.add_argument("--ckpt_path", required=True, metavar="CKPT", help="a run's best.ckpt")
    parser.add_argument("--out", metavar="DIR", help="store the result record here")
    parser.add_argument("--data", help="score on this dataset or file instead")
    parser.add_argument("--model", help="your own model's file or class path, to import")
    options, flags = parser.parse_with_settings(arguments)

    start_engine()
    from tsbench.report.score_line import scores_in_words
    from tsbench.runs.evaluate import evaluate

    out = Path(options.out) if options.out else None
    if record := evaluate(Path(options.ckpt_path), flags, out):
        print_result(scores_in_words(record))
