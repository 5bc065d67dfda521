"""The files of pre-trained networks: where they are, how to get them, and what identifies them.

Nothing here needs PyTorch, so that a table with such a model can be viewed without it.
"""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tsbench.data.sources import MissingDataError, Source, checksums, data_folder
from tsbench.errors import TsbenchError
from tsbench.files import write_text

CONFIG, WEIGHTS = "config.json", "model.safetensors"
TOKENIZER = "tokenizer.json"  # which only a language model has
REVISION = "revision.txt"  # the commit on the hub that those were downloaded from
NEEDS_EXTRA = "A pre-trained backbone needs the `pretrained` extra: pip install '.[pretrained]'."
_HUB = "https://huggingface.co"
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")


@dataclass(frozen=True)
class _HubFile(Source):
    repository: str = ""

    def find(self) -> Path | None:
        """Look only in the file's own place, since every backbone's files have the same names."""
        path = data_folder() / self.path
        return path if path.is_file() else None

    def fetch(self) -> Path:
        if reason := self.unavailable_reason():
            raise MissingDataError(reason)
        target = data_folder() / self.path
        if not self.find():
            try:
                _download(self.repository, target.parent)
            except Exception as error:  # the hub's client raises the types of its HTTP library too
                cause = str(error).strip().partition("\n")[0].rstrip(".")
                raise MissingDataError(
                    f"Could not download {self.url}: {cause}. "
                    f"Try again, or save the file yourself as {target}."
                ) from error
        return target


def _endpoint() -> str:
    return os.environ.get("HF_ENDPOINT", _HUB).rstrip("/")


def _download(name: str, folder: Path) -> None:
    """Download the files from the hub's newest commit, and note which that is."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_download, hf_hub_url
    from huggingface_hub.errors import EntryNotFoundError

    endpoint = _endpoint()
    revision = get_hf_file_metadata(hf_hub_url(name, WEIGHTS, endpoint=endpoint)).commit_hash
    if not revision:
        raise TsbenchError("the server names no commit, as the Hugging Face hub would")
    for file in (CONFIG, WEIGHTS):
        hf_hub_download(name, file, revision=revision, local_dir=folder, endpoint=endpoint)
    if Backbone(str(folder)).config().get("model_type") in ("gpt2", "llama"):
        with suppress(EntryNotFoundError):
            hf_hub_download(name, TOKENIZER, revision=revision, local_dir=folder, endpoint=endpoint)
    write_text(folder / REVISION, f"{revision}\n")


def is_hub_name(name: str) -> bool:
    """Return whether a name has the form that the Hugging Face hub uses, owner/model."""
    return bool(_HUB_NAME.fullmatch(name))


def hub_files(name: str) -> list[Source]:
    """Return the two files of a backbone on the hub, which `tsbench data` downloads."""
    return [
        _HubFile(f"backbones/{name}/{file}", url=f"{_endpoint()}/{name}", repository=name)
        for file in (CONFIG, WEIGHTS)
    ]


@dataclass(frozen=True)
class Backbone:
    """A pre-trained network, named by its folder or as on the hub."""

    name: str

    @property
    def on_hub(self) -> bool:
        """Return whether the name is one on the hub. A folder of that name comes first."""
        return is_hub_name(self.name) and not Path(self.name).is_dir()

    @property
    def folder(self) -> Path:
        """Return where its files are, or belong."""
        if self.on_hub:
            return data_folder() / "backbones" / self.name
        return Path(self.name).expanduser()

    def files(self) -> dict[str, Path]:
        """Return the files from the hub, by their place under a dataset folder."""
        if not self.on_hub:
            return {}
        files = {file.path: file.fetch() for file in hub_files(self.name)}
        for file in (TOKENIZER, REVISION):
            if (self.folder / file).is_file():
                files[f"backbones/{self.name}/{file}"] = self.folder / file
        return files

    def revision(self) -> str | None:
        """Return the commit on the hub that `tsbench data` took the files from, if it did."""
        path = self.folder / REVISION
        return path.read_text().strip() if path.is_file() else None

    def absent_reason(self) -> str | None:
        """Say which files are not here and how to get them, or return None."""
        absent = " and ".join(f for f in (CONFIG, WEIGHTS) if not (self.folder / f).is_file())
        if not absent:
            return None
        if self.on_hub:
            return (
                f"The weights of {self.name} are not here. Download them with "
                f"`tsbench data {self.name}`, or give their folder as --model.backbone."
            )
        return (
            f"The folder {self.folder} lacks {absent}. Check --model.backbone. Weights in other "
            "formats are never read, since they can hold code."
        )

    def config(self) -> dict[str, Any]:
        """Return the content of its config.json."""
        path = self.folder / CONFIG
        try:
            return {**json.loads(path.read_bytes())}
        except (OSError, TypeError, ValueError) as error:
            raise TsbenchError(f"{path} is not a model's config. Get it again.") from error

    def digest(self) -> dict[str, str]:
        """Return the SHA-256 of each of its two files, or nothing while they are absent."""
        if self.absent_reason():
            return {}
        return {
            "backbone": checksums(self.folder / WEIGHTS)[0],
            "backbone_config": checksums(self.folder / CONFIG)[1],
        }


def inputs_digest(settings: dict[str, Any]) -> dict[str, str]:
    """Return the checksums of the files that the setting `backbone` names."""
    backbone = Backbone(settings["backbone"])
    digest, revision = backbone.digest(), backbone.revision()
    return digest | {"backbone_revision": revision} if digest and revision else digest


def unavailable_reason(settings: dict[str, Any]) -> str | None:
    """Say why the backbone that the settings name cannot be used here, or return None."""
    reasons = [Backbone(settings["backbone"]).absent_reason()]
    if not find_spec("transformers"):
        reasons.append(NEEDS_EXTRA)
    return " ".join(filter(None, reasons)) or None


def language_model_digest(settings: dict[str, Any]) -> dict[str, str]:
    """Return `inputs_digest` for a model that also reads its backbone's tokenizer."""
    path = Backbone(settings["backbone"]).folder / TOKENIZER
    return inputs_digest(settings) | ({"tokenizer": checksums(path)[1]} if path.is_file() else {})


def language_model_unavailable_reason(settings: dict[str, Any]) -> str | None:
    """Return `unavailable_reason` for such a model."""
    backbone = Backbone(settings["backbone"])
    if (reason := unavailable_reason(settings)) or (backbone.folder / TOKENIZER).is_file():
        return reason
    again = f"Delete the folder, and run `tsbench data {backbone.name}`."
    remedy = again if backbone.on_hub else "Check --model.backbone."
    return f"The folder {backbone.folder} lacks {TOKENIZER}. {remedy}"


def chronos_unavailable_reason(settings: dict[str, Any]) -> str | None:
    """Say why Chronos, which needs a package of its own, cannot be used here, or return None."""
    reasons = [Backbone(settings["backbone"]).absent_reason()]
    if not find_spec("chronos"):
        reasons.append("Chronos needs the `chronos` extra: pip install '.[chronos]'.")
    return " ".join(filter(None, reasons)) or None
