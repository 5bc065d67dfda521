"""Rehearses a repository's commands in a process of their own, which can be stopped."""

import os
import pickle
import sys
import time
from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from pathlib import Path
from subprocess import Popen

from tsbench.config.model_files import stand_ins_for
from tsbench.config.scripts.observations import Outcome, Series
from tsbench.config.scripts.rehearsal import Rehearsal, Stop
from tsbench.config.scripts.shell import Command, last_line, process_group
from tsbench.errors import TsbenchError
from tsbench.files import write_bytes

COMMAND_SECONDS = 120


def outcomes(
    commands: Sequence[Command],
    root: Path,
    scratch: Path,
    files: Mapping[str, Series],
    datasets: Collection[str],
) -> Generator[Outcome, None, None]:
    """Yield what each command does. `root` is the repository's copy."""
    job, errors = scratch / "job", scratch / "errors"
    job.write_bytes(pickle.dumps((commands, root, files, datasets)))
    words = [sys.executable, "-P", "-B", "-m", __name__, str(job)]
    offline = {"WANDB_MODE": "disabled", "HF_HUB_OFFLINE": "1", "MPLBACKEND": "agg"}
    path = os.pathsep.join(
        [str(Path(__file__).parents[3]), *filter(None, [os.getenv("PYTHONPATH")])]
    )
    environment = os.environ | offline | {"PYTHONPATH": path}
    with (
        errors.open("wb") as stream,
        process_group(words, env=environment, stderr=stream) as process,
    ):
        for number in range(len(commands)):
            answer = job.with_name(f"outcome-{number}")
            if failure := _wait_for(answer, process, errors):
                break
            yield pickle.loads(answer.read_bytes())
            answer.unlink()
        else:
            return
    yield Outcome(failure=failure)
    for _ in commands[number + 1 :]:
        yield Outcome(failure="an earlier command ended the rehearsals")


def _wait_for(answer: Path, process: "Popen[bytes]", errors: Path) -> str:
    """Wait until the process has written a file. Return why it has not, if it has not."""
    deadline = time.monotonic() + COMMAND_SECONDS
    while not answer.exists():
        if process.poll() is not None and not answer.exists():
            return f"it ended Python abruptly: {last_line(errors) or process.returncode}"
        if time.monotonic() > deadline:
            return (
                f"it did not end within {COMMAND_SECONDS} seconds, though its epochs were cut to "
                "three steps. Look for a loop without an end, or use a less busy machine"
            )
        time.sleep(0.02)
    return ""


def rehearse_all(
    commands: Sequence[Command], root: Path, files: Mapping[str, Series], datasets: Collection[str]
) -> Iterator[Outcome]:
    """Yield what each command does, in this process."""
    absent: list[str] = []
    examined = set()
    for command in commands:
        rehearsal, failure = _attempt(absent, command, root, files, datasets)
        outcome = Outcome([one for one in rehearsal.trainings if one.optimizer], failure=failure)
        if outcome.trainings and not failure:
            first = outcome.trainings[0]
            if (kind := (first.model, first.series.dataset)) not in examined:
                examined.add(kind)
                again, _ = _attempt(absent, command, root, files, datasets, worsening=True)
                outcome.worsening = next(iter(again.trainings), None)
        yield outcome


def _attempt(
    absent: list[str],
    command: Command,
    root: Path,
    files: Mapping[str, Series],
    datasets: Collection[str],
    worsening: bool = False,
) -> tuple[Rehearsal, str]:
    """Return a finished rehearsal, and why it failed if it did.

    A repository imports what any of its models needs. A missing package therefore joins `absent`,
    and stops the command only if it is then used.
    """
    while True:
        rehearsal = Rehearsal(command, root, files, datasets, worsening)
        try:
            with stand_ins_for(absent):
                rehearsal.run()
            is_trained = any(training.optimizer for training in rehearsal.trainings)
            return rehearsal, "" if is_trained else "it starts no training"
        except Stop:
            return rehearsal, ""
        except (Exception, SystemExit) as error:
            package = getattr(error, "name", None) if type(error) is ModuleNotFoundError else None
            if not package or "." in package or package in absent:
                return rehearsal, _failure(rehearsal, error)
            absent.append(package)


def _failure(rehearsal: Rehearsal, error: BaseException) -> str:
    if any(training.restored for training in rehearsal.trainings):
        return ""  # the training was seen to its end, and a test may well fail on two windows
    if isinstance(error, SystemExit):
        if not error.code:
            return "" if rehearsal.trainings else "it starts no training"
        said = rehearsal.output.getvalue().strip().rpartition("\n")[2]
        return f"it fails: {error.code if isinstance(error.code, str) else said or error.code}"
    if isinstance(error, TsbenchError):
        return str(error).rstrip(".")
    if isinstance(error, FileNotFoundError) and not rehearsal.trainings:
        name = Path(error.filename or "a file").name
        return f"it needs {name}, which is neither there nor one of tsbench's datasets"
    cause = " ".join(str(error).split())[:300]
    place = rehearsal.place(error) or rehearsal.command.file
    return f"it fails with {type(error).__name__} at {place}: {cause}"


if __name__ == "__main__":
    job = Path(sys.argv[1])
    for number, outcome in enumerate(rehearse_all(*pickle.loads(job.read_bytes()))):
        write_bytes(job.with_name(f"outcome-{number}"), pickle.dumps(outcome))
