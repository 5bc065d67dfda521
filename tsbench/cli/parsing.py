"""What the commands' parsers share."""

import csv
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from jsonargparse import ArgumentParser, get_loader

from tsbench.config.short_forms import SHORT_FORMS
from tsbench.console import result_stream
from tsbench.errors import TsbenchError

_GROUPS = ("model.", "data.", "trainer.", "pretrain.")
# Not read as YAML: a column may well be called 0 or "no".
_WORDS = (".target", ".path", ".time_column", ".separator", ".sheet")
_LISTS_OF_NAMES = (".columns", ".series_columns", "data.missing")
READING_HELP = (
    "How to read the file is detected, and --data.* flags settle the rest: --data.fill previous, "
    "--data.columns a,b, --data.date_order dmy. `tsbench fit --model naive --data FILE --settings` "
    "lists them."
)
SETTINGS_HELP = (
    "Any setting is a flag too, and flags win: --model.sam_rho 0.5, --trainer.precision 64. "
    "`tsbench fit --model M --data D --settings` lists them. The usual ones have short forms: "
    "--lookback, --horizon, --epochs, --lr, --batch_size and --loss FILE.py:NAME."
)


class Parser(ArgumentParser):
    """The parser of one command. Its errors are short."""

    horizon_flag: str | None = None  # the command's own flag for the horizon, if it has one

    def __init__(self, command: str, description: str, epilog: str | None = None) -> None:
        name = f"tsbench {command}"
        super().__init__(prog=name, description=description, epilog=epilog, print_config=None)

    def error(self, message: str, ex: Exception | None = None) -> NoReturn:
        raise TsbenchError(f"{message.splitlines()[0].rstrip(':.')}. See `{self.prog} --help`.")

    def print_help(self, file: Any = None) -> None:
        super().print_help(file or result_stream())

    def add_config_arguments(self) -> None:
        """Add the flags that say what to train."""
        self.add_argument(
            "--config",
            action="append",
            default=[],
            help="a YAML file, the name of a shipped one, or a result record; may be repeated",
        )
        self.add_argument("--model", help="a name such as psformer, your File.py, or a class path")
        self.add_argument("--data", help="a name such as etth1, a class path or your file")
        self.add_argument("--seed_everything", metavar="SEED", help="by default the recipe's")
        self.add_argument("--pretrained", metavar="CKPT", help="take the backbone from here")
        self.add_argument("--test_on", metavar="DATASET", help="score on this dataset instead")

    def add_checkpoint_arguments(self) -> None:
        """Add the arguments of a command that makes a file from a checkpoint."""
        self.add_argument("checkpoint", help="a run's best.ckpt")
        self.add_argument(
            "--model", help="your own model's file or class path, which allows its import"
        )
        self.add_argument("--overwrite", action="store_true", help="replace an earlier output")

    def add_runs_argument(self, also_out: bool = False) -> None:
        """Add `--runs`, and `--out` as its alias if the command writes nothing else."""
        names = ("--runs", "--out") if also_out else ("--runs",)
        self.add_argument(*names, metavar="DIR", default="runs", help="the folder of run folders")

    def add_wandb_argument(self) -> None:
        """Add the flag that turns W&B on."""
        choices = ("off", "offline", "online")
        self.add_argument("--wandb", choices=choices, default="off", help="log to W&B")

    def parse_with_settings(self, arguments: Sequence[str]) -> tuple[Any, dict[str, Any]]:
        """Return the command's own options, and the run settings among the flags."""
        from tsbench.config import registry

        own: list[str] = []
        settings: dict[str, Any] = {}
        words = iter(arguments)
        for word in words:
            if not word.startswith("--"):
                own.append(word)
                continue
            typed, equals, value = word.removeprefix("--").partition("=")
            name = SHORT_FORMS.get(typed, typed)
            if self.horizon_flag and SHORT_FORMS.get(typed) == "data.horizon":
                own.append(self.horizon_flag + equals + value)
            elif name == "pretrain" or name.startswith(_GROUPS):
                if not equals:
                    value = next(words, "--")
                if value.startswith("--"):
                    raise TsbenchError(f"--{typed} needs a value.")
                settings[name] = _setting(name, value)
            else:
                own.append(word)
        options = self.parse_args(own)
        if isinstance(model := options.get("model"), str):
            registry.refuse_a_mistyped_model(model)
        named = ("model", "data", "seed_everything", "pretrained", "test_on")
        return options, {key: options[key] for key in named if options.get(key)} | settings


def _setting(name: str, text: str) -> Any:
    if name.endswith(_WORDS):
        return text
    if name.endswith(_LISTS_OF_NAMES):
        listed = text[1:-1] if text.startswith("[") and text.endswith("]") else text
        return next(csv.reader([listed], skipinitialspace=True))
    try:
        return get_loader("yaml")(text)
    except Exception as error:
        raise TsbenchError(f"--{name} cannot be {text!r}: it is not a YAML value.") from error


def prepare_output() -> None:
    """Let a user's names print in any locale. A file or a pipe gets UTF-8, on Windows too."""
    if isinstance(stream := result_stream(), io.TextIOWrapper):
        encoding = stream.encoding if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")


def start_engine() -> None:
    """Prepare this process for training, with the user's own modules within reach."""
    import tsbench.preload  # noqa: F401
    from tsbench.runs.process import configure_process

    configure_process()
    prepare_output()
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
