"""Chooses the command, and turns a user's mistake into a short message."""

import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from tsbench.errors import TsbenchError, crash_in_users_code, unknown

COMMANDS = {
    "fit": "train a model, test its best weights, and set the score beside the paper's",
    "test": "score a checkpoint",
    "reproduce": "run a paper's table, and print our numbers beside its own",
    "claims": "test the papers' claims, or your own, and give each a verdict",
    "benchmark": "train your model, audit it, and set it beside a paper's table",
    "import": "turn a paper's shell scripts into a spec for `reproduce`",
    "check": "the regression gate: train from scratch and compare with the papers",
    "doctor": "check this machine's devices against the CPU's answers, for a bug report",
    "report": "write an HTML report on a folder of runs",
    "contribute": "run the cheapest empty cells, and add their records for a pull request",
    "tune": "search settings on the validation split",
    "compare": "try models on your own file, and say which to use",
    "forecast": "forecast your own file: read it, choose a model, and print what comes next",
    "export": "write a checkpoint's model as ONNX",
    "data": "show which datasets are present, and fetch the rest",
    "demo": "train PSformer on a generated series, with no network",
}

_HELP = """\
usage: tsbench COMMAND [options]

Benchmarks for long-horizon time-series forecasting.

{commands}

Start with `tsbench fit --model psformer --data etth1`; `tsbench COMMAND --help` says more."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit code."""
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help"):
        print(_HELP.format(commands="\n".join(f"  {c:<11}{s}" for c, s in COMMANDS.items())))
        return 0
    if command == "--version":
        print(metadata.version("tsbench"))
        return 0
    try:
        if command not in COMMANDS:
            raise unknown("command", command, COMMANDS)
        from tsbench.config.code import one_version
        from tsbench.console import stdout_for_results

        with one_version(), stdout_for_results():
            return int(import_module(f"tsbench.cli.{command}").run(rest) or 0)
    except TsbenchError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        print(f"error: {error.strerror or error}{place}. Fix that and repeat.", file=sys.stderr)
    except MemoryError:
        print("error: Out of memory. Use less data, or a smaller model.", file=sys.stderr)
    except KeyboardInterrupt:
        print("Interrupted. Repeat the command to continue.", file=sys.stderr)
        return 130
    except Exception as error:
        if not (message := crash_in_users_code(error)):
            raise
        print(f"error: {message}", file=sys.stderr)
    return 1
