"""What a user's model read from outside its run: noted in the record, and checked on its reuse."""

import os
from dataclasses import replace
from pathlib import Path

from tsbench.config.code import Reads, notice_once
from tsbench.config.code.sources import sha256
from tsbench.data.sources import checksums
from tsbench.errors import is_users_file
from tsbench.runs.record import Record

_CODE = (".py", ".pyc")  # which the run's name covers
# From the warnings of the releases that did not train on these.
_ONCE_UNUSED = ("The others count in no loss", "and override training_loss")
_SYSTEM = ("proc", "sys", "etc")


def with_reads(record: Record, reads: Reads, datasets: set[Path]) -> Record:
    """Add to a record what its model read. `datasets` are the files that hold a dataset."""
    others = {
        str(file): checksums(file)[0] for file in sorted(reads.files - datasets) if _is_input(file)
    }
    return replace(
        record,
        datasets_opened=sorted(file.name for file in datasets),
        files_opened={
            path: checksum
            for path, checksum in others.items()
            if checksum not in record.model_inputs.values()
        },
        environment={name: _fingerprint(name) for name in sorted(reads.variables)},
    )


def warn_of_changes(record: Record) -> None:
    """Say so if a finished run's model would now read something else than it did."""
    if any(words in sentence for words in _ONCE_UNUSED for sentence in record.unused):
        notice_once(
            f"This run of {record.model} was made before tsbench trained on a model's own "
            "training_loss or penalty. If it has one, use another --runs to train again."
        )
    changed = [
        f"the environment variable {name}"
        for name, fingerprint in record.environment.items()
        if _fingerprint(name) != fingerprint
    ]
    changed += [
        f"the file {path}"
        for path, checksum in record.files_opened.items()
        if Path(path).is_file() and checksums(Path(path))[0] != checksum
    ]
    if changed:
        notice_once(
            f"{record.model} reads {' and '.join(changed)}, which has changed since its run was "
            "made. The old score is shown. Use another --runs to train again, or make it a "
            "--model setting, so that each value gets its own run."
        )


def _fingerprint(variable: str) -> str:
    """Return a hash of the value, since that may be a secret."""
    return sha256(os.environ[variable])[:12] if variable in os.environ else "unset"


def _is_input(file: Path) -> bool:
    is_system = file.parts[1] in _SYSTEM
    return file.is_file() and is_users_file(str(file)) and not (is_system or file.suffix in _CODE)
