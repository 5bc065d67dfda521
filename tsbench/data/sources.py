"""The dataset files: where they live, where they come from and how they are recognised."""

import codecs
import gzip
import hashlib
import os
import shutil
import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import pooch
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from tsbench.console import stderr
from tsbench.errors import TsbenchError
from tsbench.files import atomic

_FINAL_ANSWERS = (401, 403, 404, 410)


class MissingDataError(TsbenchError):
    """A dataset is not on this machine and cannot be fetched."""


def data_folder() -> Path:
    """Return the dataset folder, which is `TSBENCH_DATA` or else in the user's cache."""
    return Path(os.environ.get("TSBENCH_DATA") or pooch.os_cache("tsbench")).expanduser()


def is_offline() -> bool:
    """Return whether `TSBENCH_OFFLINE` forbids the network."""
    return os.environ.get("TSBENCH_OFFLINE", "").lower() not in ("", "0", "false", "no")


def checksums(path: Path) -> tuple[str, str]:
    """Return a file's SHA-256 as it is, and without carriage returns or a byte-order mark."""
    status = path.stat()
    return _checksums(path.absolute(), status.st_ino, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=64)
def _checksums(path: Path, *_version: int) -> tuple[str, str]:
    exact, plain = hashlib.sha256(), hashlib.sha256()
    with path.open("rb") as file:
        for number, block in enumerate(iter(lambda: file.read(1 << 20), b"")):
            exact.update(block)
            text = block if number else block.removeprefix(codecs.BOM_UTF8)
            plain.update(text.replace(b"\r", b""))
    return exact.hexdigest(), plain.hexdigest()


@dataclass(frozen=True)
class Source:
    """One published file.

    Attributes:
        path: Its usual place under the dataset folder.
        sha256: Its checksum, if the file is known.
        url: Its address, unless users must fetch it themselves.
        by_hand: Where users find it, in that case.
        sha256_lf: The checksum of a copy with LF line ends, if the original has CRLF.
        sha256_gzip: The checksum of the download, if that is gzipped.
    """

    path: str
    sha256: str | None = None
    url: str | None = None
    by_hand: str = ""
    sha256_lf: str | None = None
    sha256_gzip: str | None = None

    def find(self) -> Path | None:
        """Return the local file, in its usual place, at the top of the folder or one level down."""
        folder, name = data_folder(), Path(self.path).name
        if (usual := folder / self.path).is_file():
            return usual
        places = [folder / name, *sorted(folder.glob(f"*/{name}"))]
        return next((place for place in places if place.is_file()), None)

    def digest(self) -> str:
        """Return the file's checksum, or the published one if the file is absent or the same."""
        path = self.find()
        if path is None:
            return self.sha256 or ""
        exact, plain = checksums(path)
        if self.sha256 and {exact, plain} & {self.sha256, self.sha256_lf}:
            return self.sha256
        return plain

    def is_altered(self) -> bool:
        """Return whether the local file differs from the published one."""
        return self.sha256 is not None and self.digest() != self.sha256

    def state(self) -> str:
        """Say in words whether the file is here, and whether it is the published one."""
        if self.find():
            return "present, but not the published file" if self.is_altered() else "present"
        if self.url is None:
            return f"absent; {self.by_hand}"
        return "absent; TSBENCH_OFFLINE forbids its download" if is_offline() else "absent"

    def unavailable_reason(self) -> str | None:
        """Return why `fetch` would fail without trying, or None."""
        if self.find():
            return None
        missing = f"{self.path} is not in {data_folder()}."
        if self.url is None:
            return f"{missing} Put it there: {self.by_hand}."
        if is_offline():
            return f"{missing} Unset TSBENCH_OFFLINE to download it, or set TSBENCH_DATA."
        return None

    def fetch(self) -> Path:
        """Return the local file, downloaded first if need be."""
        if reason := self.unavailable_reason():
            raise MissingDataError(reason)
        if found := self.find():
            return found
        target = data_folder() / self.path
        try:
            self._download(target)
        except (OSError, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
            raise MissingDataError(
                f"Could not download {self.url}: {_cause(error)}. "
                f"Try again, or save the file yourself as {target}."
            ) from error
        return target

    def _download(self, target: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            downloads = pooch.create(
                scratch,
                base_url="",
                registry={target.name: self.sha256_gzip or self.sha256},
                urls={target.name: self.url},
                retry_if_failed=2,
            )
            download = downloads.fetch(target.name, downloader=_stream)
            opener = gzip.open if self.sha256_gzip else open
            with opener(download, "rb") as read, atomic(target) as part, part.open("wb") as write:
                shutil.copyfileobj(read, write)


def _stream(url: str, output: str, _pooch: object) -> None:
    """Download a file for pooch, with the same progress bar as the rest of tsbench."""
    import requests  # slow, and viewing a table needs none of it

    name = TextColumn(url.rsplit("/", 1)[-1], markup=False)
    with requests.get(url, stream=True, timeout=30) as response:
        if response.status_code in _FINAL_ANSWERS:  # pooch does not try again after an OSError
            raise OSError(f"the server answered {response.status_code}")
        response.raise_for_status()
        size = int(response.headers.get("content-length", 0)) or None
        progress = Progress(name, BarColumn(), DownloadColumn(), console=stderr)
        with progress, Path(output).open("wb") as file:
            task = progress.add_task("", total=size)
            for block in response.iter_content(1 << 16):
                progress.advance(task, file.write(block))


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError):
        return f"the server answered {error.response.status_code}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the transfer was cut short"
    if isinstance(error, requests.RequestException):
        return "the server could not be reached"
    if isinstance(error, ValueError):
        return "its checksum is not that of the published file"
    return str(error)
