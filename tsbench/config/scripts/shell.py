"""Runs shell scripts in a copy of their repository, with a `python` that only takes notes."""

import codecs
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from tsbench.console import notice
from tsbench.errors import TsbenchError

SCRIPT_SECONDS = 20
_MOST_COMMANDS, _MOST_FILES, _LARGEST_FILE = 1000, 20_000, 8 * 2**20
_PYTHONS = ("python", "python3", *(f"python3.{minor}" for minor in range(5, 20)))
_DOING_NOTHING = (
    *("sleep", "pip", "pip3", "conda", "module", "nvidia-smi"),
    *("sbatch", "torchrun", "accelerate", "deepspeed"),
)
# In place of SLURM's `srun`, which would ask the cluster for a node.
_WITHOUT_OPTIONS = """\
#!/bin/sh
while [ $# -gt 0 ]; do case $1 in python*) exec "$@";; esac; shift; done
"""
# A function goes before any PATH that a script sets. `wait` is for its commands in the background.
_PRELUDE = """\
python() { "$TSBENCH_PYTHON" "$@"; }; python3() { python "$@"; }; export -f python python3
trap wait EXIT
. "$0"
"""
# One file for each command, since a script may start several at once.
_TAKING_NOTES = """\
#!/bin/sh
printf '%s\\0' "$PWD" "$@" > {notes}/$$
echo $$ >> {notes}/order
"""


class Command(NamedTuple):
    """One `python FILE ARGUMENTS...` of a script, and the folder in which it runs."""

    script: str
    folder: Path
    file: str
    arguments: tuple[str, ...]


def repository_of(scripts: Sequence[Path]) -> Path:
    """Return the folder from which the scripts are meant to be run."""
    roots = {_root(script) for script in scripts}
    if len(roots) > 1:
        listed = " and ".join(sorted(map(str, roots)))
        raise TsbenchError(f"The scripts belong to {listed}. Import one repository at a time.")
    return roots.pop()


def _root(script: Path) -> Path:
    if not script.is_file():
        raise TsbenchError(f"There is no script {script}. Check its path.")
    if script.suffix == ".py":
        raise TsbenchError(f"{script} is a Python file. Name the shell script that runs it.")
    # A `../run.py` is looked for as `run.py`, since the copy must hold that file.
    named = re.findall(r"\w[\w./-]*\.py\b", script.read_text("utf-8", "replace"))
    for patterns in (named, ["*.py"]):
        for folder in script.resolve().parents:
            if any(any(folder.glob(pattern)) for pattern in patterns):
                return folder
            if (folder / ".git").exists():
                break
    raise TsbenchError(
        f"{script} starts no training: no Python file lies in a folder above it. "
        "Leave the script in its repository."
    )


def copy_repository(root: Path, copy: Path) -> None:
    """Copy the code. No link is kept, since a script could write through it."""
    count = 0
    for folder, folders, files in os.walk(root):
        if "pyvenv.cfg" in files and Path(folder) != root:
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        target = copy / Path(folder).relative_to(root)
        target.mkdir(parents=True)
        if (count := count + len(files) + 1) > _MOST_FILES:
            raise TsbenchError(f"{root} holds over {_MOST_FILES:,} files. Use a fresh clone.")
        for file in (Path(folder, name) for name in files):
            if file.is_file() and file.stat().st_size <= _LARGEST_FILE:
                content = file.read_bytes()
                if file.suffix in (".sh", ".bash", ".slurm", ".sbatch", ""):
                    content = _for_the_copy(content, root, copy)
                (target / file.name).write_bytes(content)
                (target / file.name).chmod(0o700)


def _for_the_copy(script: bytes, root: Path, copy: Path) -> bytes:
    """Return a script with line ends that Bash reads, and without the repository's own path."""
    if b"\0" in script:
        return script
    text = script.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n") + b"\n"
    return re.sub(re.escape(bytes(root)) + rb"(?![\w.-])", lambda _: bytes(copy), text)


def commands_of(script: Path, copy: Path, scratch: Path) -> list[Command]:
    """Return the Python commands of a script, which is named by its path within the copy."""
    if not (copy / script).is_file():
        raise TsbenchError(f"{script} is too large, or in a hidden folder. Move it to scripts/.")
    text = (copy / script).read_text("utf-8", "replace")
    # A script that climbs out of a folder expects to start in its own.
    climbs = re.search(r"(?m)^\s*cd\s+\.\.|\s\.\./\w+\.py", text) and "dirname" not in text
    commands = _run(script, copy, (copy / script).parent if climbs else copy, scratch)
    if not commands:
        raise TsbenchError(
            f"{script} starts no training: it runs no `python FILE.py`. "
            "Name the script that does, and let it call `python` without a path."
        )
    for command in commands:
        if not (file := (command.folder / command.file).resolve()).is_relative_to(copy):
            raise TsbenchError(f"{script} runs {file}, outside its repository. Move it there.")
        if not command.folder.is_relative_to(scratch):
            raise TsbenchError(f"{script} leaves its repository for {command.folder}. Let it stay.")
    return commands


def _run(script: Path, copy: Path, folder: Path, scratch: Path) -> list[Command]:
    if os.name != "posix" or not shutil.which("bash"):
        raise TsbenchError("Reading a script needs Bash. On Windows, use WSL.")
    notes, programs, errors = scratch / "notes", scratch / "bin", scratch / "errors"
    shutil.rmtree(notes, ignore_errors=True)
    _write_stand_ins(programs, notes)
    environment = os.environ | {
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "TSBENCH_PYTHON": str(programs / "python"),
        "HOME": str(scratch),  # so that `> ~/run.log` empties no real log
    }
    (scratch / ".bashrc").touch()
    words = ["bash", "-c", _PRELUDE, str(copy / script)]
    with (
        errors.open("wb") as stream,
        process_group(words, cwd=folder, env=environment, stderr=stream) as shell,
    ):
        try:
            status = shell.wait(SCRIPT_SECONDS)
        except subprocess.TimeoutExpired:
            raise TsbenchError(
                f"{script} did not end within {SCRIPT_SECONDS} seconds, though no training was "
                "run. Look for a loop without an end, or a command that waits."
            ) from None
    said = last_line(errors).replace(f"{copy}{os.sep}", "")
    if status:
        raise TsbenchError(f"{script} failed with status {status}: {said or 'no message'}.")
    if said:
        notice(f"{script} said: {said}")
    order = (notes / "order").read_text().split()
    if len(order) > _MOST_COMMANDS:
        raise TsbenchError(f"{script} runs over {_MOST_COMMANDS:,} commands. Import a part of it.")
    found = (_command(script, (notes / name).read_bytes()) for name in order)
    return [command for command in found if command]


def _write_stand_ins(programs: Path, notes: Path) -> None:
    notes.mkdir()
    (notes / "order").touch()
    programs.mkdir(exist_ok=True)
    texts = dict.fromkeys(_PYTHONS, _TAKING_NOTES.format(notes=shlex.quote(str(notes))))
    texts |= dict.fromkeys(_DOING_NOTHING, "#!/bin/sh\n")
    texts |= {"sh": '#!/bin/sh\nexec bash "$@"\n', "srun": _WITHOUT_OPTIONS}
    for name, text in texts.items():
        (programs / name).write_text(text)
        (programs / name).chmod(0o700)


def _command(script: Path, note: bytes) -> Command | None:
    folder, *words = map(os.fsdecode, note.split(b"\0")[:-1])
    for place, word in enumerate(words):
        if word in ("-m", "-c"):
            break
        if word.endswith(".py"):
            return Command(str(script), Path(folder), word, tuple(words[place + 1 :]))
    return None


@contextmanager
def process_group(words: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Start a program, and afterwards end it with all that it has started."""
    quiet: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    process = subprocess.Popen(words, start_new_session=True, **quiet | options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError, PermissionError):  # macOS raises the second
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def last_line(file: Path) -> str:
    """Return the last line of a program's output, which usually says why it failed."""
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - 500))
        return stream.read().decode(errors="replace").strip().rpartition("\n")[2].rstrip(".")
