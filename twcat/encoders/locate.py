"""Find the encoder that a user names, or the one that a model was trained with."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from twcat.base.errors import RunError, TwcatError
from twcat.encoders.encoder import MISSING_EXTRA, Encoder, EncoderReference
from twcat.encoders.folder import ONNX_FILES

EncoderSource = str | os.PathLike[str]
"""A folder, or a name on the Hugging Face hub with an optional `@REVISION`."""

_NAME = re.compile(r"(?:(\w[\w.-]*)/)?(\w[\w.-]*)(?:@([\w./-]+))?", re.ASCII)
_USUAL_OWNER = "sentence-transformers"
# A repository also has the same weights for other libraries, and often code.
_FETCHED = ["*.json", *(f"{folder}{name}*" for name in ONNX_FILES for folder in ("", "?_*/"))]


@dataclass
class DeferredEncoder:
    """That of a model, looked for when the first text needs it."""

    reference: EncoderReference

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        return self._found.encode(texts)

    @cached_property
    def _found(self) -> Encoder:
        return find_encoder(self.reference, None, None)


def is_name(told: EncoderSource, base: Path = Path()) -> bool:
    """An existing path wins. So does one in an existing folder, lest a slip go to the hub."""
    found = _NAME.fullmatch(told) if isinstance(told, str) else None
    return found is not None and not (base / (found[1] or found[0])).exists()


def open_encoder(told: EncoderSource, usual_revision: str | None = None) -> Encoder:
    if not all(map(find_spec, ("onnxruntime", "tokenizers"))):
        raise TwcatError(MISSING_EXTRA)
    if is_name(told):
        owner, model, revision = _NAME.findall(str(told))[0]
        return _from_hub(f"{owner or _USUAL_OWNER}/{model}", revision or usual_revision, True)
    if not (folder := Path(told).expanduser()).is_dir():
        raise TwcatError(
            f"the encoder {told} is no folder. Pass a sentence-transformers folder, or a name "
            f"such as {_USUAL_OWNER}/all-MiniLM-L6-v2."
        )
    return Encoder(folder)


def find_encoder(
    wanted: EncoderReference, told: EncoderSource | None, near: Path | None
) -> Encoder:
    """Unless it is `told`: where it was, in a folder of its name `near`, or in the hub's cache."""
    fetch = f"--encoder {wanted.name}@{wanted.revision} to fetch it, or " * bool(wanted.revision)
    cure = f"Pass {fetch}--encoder FOLDER with a copy of it."
    found = [open_encoder(told, wanted.revision)] if told is not None else []
    folders = [
        os.environ.get("TWCAT_ENCODER"),
        wanted.folder,
        near and near / wanted.name.rpartition("/")[2],
    ]
    for folder in map(Path, filter(None, folders if told is None else ())):
        if (folder / "modules.json").is_file():
            found.append(open_encoder(folder))
    if wanted.revision and told is None:
        with suppress(RunError):
            found.append(_from_hub(wanted.name, wanted.revision, False))
    for encoder in found:
        if encoder.reference.digest == wanted.digest:
            return encoder
    if found:
        other = found[0].reference
        raise TwcatError(
            f"the encoder {other.folder or other.name} differs from {wanted.name}, which this "
            f"model was trained with: its digest is {other.digest[:12]}, not "
            f"{wanted.digest[:12]}. {cure}"
        )
    raise TwcatError(f"this model needs the encoder {wanted.name}, which is not here. {cure}")


def _from_hub(name: str, revision: str | None, may_download: bool) -> Encoder:
    try:
        from huggingface_hub import snapshot_download
    except ImportError as error:
        raise TwcatError(MISSING_EXTRA) from error
    try:
        folder = Path(
            snapshot_download(
                name, revision=revision, allow_patterns=_FETCHED, local_files_only=not may_download
            )
        )
    except Exception as error:  # each version has other ones, from its HTTP library
        responses = (getattr(own, "response", None) for own in (error, error.__cause__))
        is_unknown = any(getattr(own, "status_code", 0) in (401, 403, 404) for own in responses)
        raise (TwcatError if is_unknown else RunError)(
            f"the encoder {name} is no folder, and could not be fetched from the Hugging Face hub: "
            f"{str(error).strip().splitlines()[0][:200].rstrip('.')}. Check the name and the "
            "connection, or pass a folder."
        ) from error
    return Encoder(folder, name, folder.name)
