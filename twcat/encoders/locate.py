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
from twcat.encoders.encoder import MISSING_EXTRA_MESSAGE, Encoder, EncoderReference
from twcat.encoders.folder import ONNX_FILES

EncoderSource = str | os.PathLike[str]
"""This is a folder, or a name on the Hugging Face hub with an optional `@REVISION`."""

_HUB_NAME = re.compile(r"(?:(\w[\w.-]*)/)?(\w[\w.-]*)(?:@([\w./-]+))?", re.ASCII)
_DEFAULT_OWNER = "sentence-transformers"
# Only these files are downloaded. A repository also holds other formats of the weights, and code.
_DOWNLOAD_PATTERNS = [
    "*.json",
    *(f"{folder}{name}*" for name in ONNX_FILES for folder in ("", "?_*/")),
]


@dataclass
class DeferredEncoder:
    """A model's encoder, which is not searched for until the first text has to be encoded."""

    reference: EncoderReference

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        """Return the texts × dimensions array of vectors, finding the encoder on the first call."""
        return self._encoder.encode(texts)

    @cached_property
    def _encoder(self) -> Encoder:
        """Find the sentence encoder that the model was trained with, or raise `TwcatError`."""
        return find_encoder(self.reference, None, None)


def is_hub_name(source: EncoderSource, base: Path = Path()) -> bool:
    """Return whether `source` names an encoder on the Hugging Face hub rather than a local path.

    It counts as a path if its first part exists under `base`, so that a mistyped folder name is not
    sent to the hub.
    """
    match = _HUB_NAME.fullmatch(source) if isinstance(source, str) else None
    if match is None:
        return False
    first_part = match[1] or match[0]
    return not (base / first_part).exists()


def open_encoder(source: EncoderSource, default_revision: str | None = None) -> Encoder:
    """Open the sentence encoder that `source` names: a local folder, or a Hugging Face download.

    `default_revision` applies to a hub name without `@REVISION`. Raise `TwcatError` if the optional
    packages are missing or the encoder is not usable, and `RunError` if the download fails.
    """
    if not all(map(find_spec, ("onnxruntime", "tokenizers"))):
        raise TwcatError(MISSING_EXTRA_MESSAGE)
    if is_hub_name(source):
        owner, model, revision = _HUB_NAME.findall(str(source))[0]
        name = f"{owner or _DEFAULT_OWNER}/{model}"
        return _open_from_hub(name, revision or default_revision, may_download=True)
    folder = Path(source).expanduser()
    if not folder.is_dir():
        raise TwcatError(
            f"the encoder path {source} is not a folder. Pass a sentence-transformers folder, or a "
            f"Hugging Face name such as {_DEFAULT_OWNER}/all-MiniLM-L6-v2."
        )
    return Encoder(folder)


def find_encoder(
    reference: EncoderReference, source: EncoderSource | None, model_folder: Path | None
) -> Encoder:
    """Find and return the sentence encoder that a model was trained with.

    `reference` holds that encoder's name, original folder and SHA-256. If the user gave a `source`,
    which is a folder or a Hugging Face name, only that is tried. Otherwise the search covers the
    environment variable `TWCAT_ENCODER`, the original folder, a folder of the encoder's name in
    `model_folder`, and the hub's local cache. Raise `TwcatError` if no encoder there has that
    SHA-256.
    """
    if source is None:
        candidates = _open_local_candidates(reference, model_folder)
    else:
        candidates = [open_encoder(source, reference.revision)]
    for encoder in candidates:
        if encoder.reference.digest == reference.digest:
            return encoder

    hint = "--encoder FOLDER with a copy of it"
    if reference.revision:
        hint = f"--encoder {reference.name}@{reference.revision} to fetch it, or {hint}"
    if not candidates:
        raise TwcatError(
            f"this model needs the encoder {reference.name}, which was not found on this machine. "
            f"Pass {hint}."
        )
    other = candidates[0].reference
    raise TwcatError(
        f"the encoder {other.folder or other.name} differs from the one that this model was "
        f"trained with (checksum {other.digest[:12]} instead of {reference.digest[:12]}). The "
        f"model needs {reference.name}. Pass {hint}."
    )


def _open_local_candidates(reference: EncoderReference, model_folder: Path | None) -> list[Encoder]:
    """Open and return the encoders on this machine that might be the one a model was trained with.

    The places tried are `$TWCAT_ENCODER`, the folder in `reference`, a folder of the encoder's name
    in `model_folder`, and the Hugging Face cache. Nothing is downloaded.
    """
    folders = [
        os.environ.get("TWCAT_ENCODER"),
        reference.folder,
        model_folder and model_folder / reference.name.rpartition("/")[2],
    ]
    candidates = [
        open_encoder(folder)
        for folder in map(Path, filter(None, folders))
        if (folder / "modules.json").is_file()
    ]
    if reference.revision:
        with suppress(RunError):
            candidates.append(
                _open_from_hub(reference.name, reference.revision, may_download=False)
            )
    return candidates


def _open_from_hub(name: str, revision: str | None, may_download: bool) -> Encoder:
    """Open an encoder from the Hugging Face hub, or only from its cache if not `may_download`.

    `revision` is a branch, tag or commit of the repository `name`. Raise `TwcatError` if the hub
    does not know the name or denies access, and `RunError` for any other failure.
    """
    try:
        from huggingface_hub import snapshot_download
    except ImportError as error:
        raise TwcatError(MISSING_EXTRA_MESSAGE) from error
    try:
        folder = Path(
            snapshot_download(
                name,
                revision=revision,
                allow_patterns=_DOWNLOAD_PATTERNS,
                local_files_only=not may_download,
            )
        )
    except Exception as error:  # The error classes vary with the version and its HTTP library.
        responses = (getattr(cause, "response", None) for cause in (error, error.__cause__))
        statuses = (getattr(response, "status_code", 0) for response in responses)
        is_unknown = any(status in (401, 403, 404) for status in statuses)
        error_class = TwcatError if is_unknown else RunError
        reason = str(error).strip().splitlines()[0][:200].rstrip(".")
        raise error_class(
            f"the encoder {name} is not a local folder, and could not be fetched from the Hugging "
            f"Face hub: {reason}. Check the name and your connection, or pass a folder."
        ) from error
    return Encoder(folder, name, folder.name)
