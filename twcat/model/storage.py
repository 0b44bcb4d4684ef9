"""The model file: a versioned bundle of JSON and numbers, with no code in it."""

import copyreg
import io
import os
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from operator import lt
from pathlib import Path
from typing import IO, Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.encoders.encoder import EncoderReference, TextEncoder
from twcat.encoders.locate import DeferredEncoder, EncoderSource, find_encoder
from twcat.model.calibration import Calibration, PerLabelCalibration, SoftmaxCalibration
from twcat.model.encoder_stage import ALWAYS, EncoderStage
from twcat.model.packing import (
    encoder_member_from,
    encoder_member_values,
    is_sound,
    member_from,
    member_values,
    section,
)
from twcat.model.retired import calibration_of_version_2
from twcat.model.trained_model import Model
from twcat.readers.archives import check_unpacked_size, explain_read_errors
from twcat.readers.table_rows import TableColumns
from twcat.storage.bundles import pack_bundle, read_plain_values, unpack_bundle
from twcat.storage.files import write_files
from twcat.text.settings import TokenizerSettings
from twcat.text.term_counts import WORDS
from twcat.text.vocabulary import Vocabulary
from twcat.version import __version__

MODEL_VERSION = 3
Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]
_FORMAT = "twcat-model"
_CALIBRATIONS = {"Softmax": SoftmaxCalibration, "PerLabel": PerLabelCalibration}
_CALIBRATION_NAMES = {kind: name for name, kind in _CALIBRATIONS.items()}


def save_model(model: Model, path: Path) -> int:
    """Returns the size of the file."""
    content = model_bytes(model)
    write_files(path.parent, {path.name: content})
    return len(content)


def model_bytes(model: Model) -> bytes:
    tokenizing = model.vocabulary.tokenizing
    values = {
        "format": _FORMAT,
        "version": MODEL_VERSION,
        "twcat": __version__,
        "settings": model.settings,
        "categories": model.categories,
        "terms": model.vocabulary.terms,
        "spellings": model.vocabulary.spellings,
        "tokenizing": tokenizing and tokenizing.model_dump(),
        "text_columns": model.text_columns,
        "table_columns": model.vocabulary.table_columns.as_values(),
        "members": len(model.members),
        "calibration": model.calibration and _CALIBRATION_NAMES[type(model.calibration)],
    }
    values |= _calibration_values(model.calibration, "calibration.")
    for at, member in enumerate(model.members):
        values |= member_values(member, f"member{at}.")
    if stage := model.encoder_stage:
        values["encoder"] = asdict(stage.encoder.reference)
        values |= {"encoder.members": len(stage.members), "encoder.ask_below": stage.ask_below}
        values |= _calibration_values(stage.calibration, "encoder.calibration.")
        for at, own in enumerate(stage.members):
            values |= encoder_member_values(own, f"encoder.member{at}.")
    return pack_bundle(values, compress=True)


def _calibration_values(calibration: Calibration | None, prefix: str) -> dict[str, Any]:
    names = [field.name for field in fields(calibration)] if calibration else []
    return {prefix + name: getattr(calibration, name) for name in names}


def load_model(path: Source, encoder: EncoderSource | None = None) -> Model:
    """Open a model that `twcat train` saved: a path, its bytes, or a file that is open in binary.

    Opening it runs no code from the file. Threads may share the model.

    If it has an encoder, that is looked for where it was, beside the file, and in the Hugging Face
    cache. `encoder` names its folder instead, or is its name on the hub, which is then fetched.
    """
    model = read_model(path)
    if (stage := model.encoder_stage) is None:
        return model
    near = Path(path).parent if isinstance(path, str | os.PathLike) else None
    return with_encoder(model, find_encoder(stage.encoder.reference, encoder, near))


load_model.__module__ = "twcat"  # so that a pickle names only the public API
# A model is pickled as its file, which later versions can open wherever their classes live.
copyreg.pickle(Model, lambda model: (load_model, (model_bytes(model),)))


def with_encoder(model: Model, encoder: TextEncoder) -> Model:
    """Where it has one, this takes its place."""
    stage = model.encoder_stage
    return replace(model, encoder_stage=replace(stage, encoder=encoder)) if stage else model


def load_baseline_model(path: Path, newer: Model) -> Model:
    """It shares the newer model's encoder, if that is the one that it needs."""
    model, found = read_model(path), newer.encoder_stage and newer.encoder_stage.encoder
    if (stage := model.encoder_stage) is None:
        return model
    if not found or found.reference.digest != stage.encoder.reference.digest:
        found = find_encoder(stage.encoder.reference, None, path.parent)
    return with_encoder(model, found)


def read_model(source: Source) -> Model:
    """Its encoder is not looked for until a text needs it."""
    stream, place = _opened(source)
    with stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
            check_unpacked_size(place, unpacked, stream.seek(0, os.SEEK_END))
            return _model(unpack_bundle(stream), place)
        except (TwcatError, MemoryError):
            raise
        except Exception as error:  # a damaged or forged file can fail in any way
            raise TwcatError(
                f"{place} is not a twcat model, or is damaged. Make one with `twcat train`."
            ) from error


def _opened(source: Source) -> tuple[IO[bytes], str]:
    """A stream of our own, and its name. The caller's file stays open, and need not seek."""
    if isinstance(source, str | os.PathLike):
        with explain_read_errors(str(source)):
            return Path(source).open("rb"), str(source)
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source), "what was passed"
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise TwcatError(
            f"{source!r:.80} is no model. Pass a path, bytes, or a file opened with 'rb'."
        )
    return io.BytesIO(source.read()), str(getattr(source, "name", "the file"))


def model_header(path: Path) -> dict[str, Any] | None:
    """The plain values of a model file, and None for any other file."""
    with suppress(OSError, LookupError, ValueError, TypeError, RuntimeError, zipfile.BadZipFile):
        values = read_plain_values(path) if path.is_file() else {}
        return values if values["format"] == _FORMAT else None
    return None


def _model(values: dict[str, Any], path: object) -> Model:
    if values["format"] != _FORMAT or values["version"] < 1:
        raise ValueError("another format")
    if values["version"] > MODEL_VERSION:
        raise TwcatError(
            f"{path} is a model of version {values['version']}, from a newer twcat. Upgrade twcat."
        )
    if values["version"] == 1:
        values = _as_blend_of_one(values)
    kind, calibration = values["calibration"], section(values, "calibration.")
    if values["version"] == 2:
        calibration = calibration_of_version_2(calibration)
    tokenizing = None if values["tokenizing"] is None else TokenizerSettings(**values["tokenizing"])
    model = Model(
        [str(category) for category in values["categories"]],
        {"scheme": "", "classifier": "", **values["settings"]},
        Vocabulary(
            values["terms"], tokenizing, dict(values.get("spellings", {})), _table_columns(values)
        ),
        tuple(map(str, values["text_columns"])),
        [member_from(values, f"member{at}.") for at in range(values["members"])],
        None if kind is None else _CALIBRATIONS[kind](**calibration),
        _encoder_stage(values) if "encoder" in values else None,
    )
    _check(model)
    return model


def _encoder_stage(values: dict[str, Any]) -> EncoderStage:
    own = section(values, "encoder.")
    return EncoderStage(
        DeferredEncoder(EncoderReference(**values["encoder"])),
        [encoder_member_from(own, f"member{at}.") for at in range(own["members"])],
        _CALIBRATIONS[values["calibration"]](**section(own, "calibration.")),
        float(own["ask_below"]),
    )


def _table_columns(values: dict[str, Any]) -> TableColumns:
    stored = values.get("table_columns")
    return TableColumns.from_values(stored) if stored else TableColumns()


def _as_blend_of_one(values: dict[str, Any]) -> dict[str, Any]:
    """Version 1 is one member on the words, without probabilities."""
    member = {f"member0.{key}": value for key, value in (values | {"view": WORDS}).items()}
    return values | member | {"terms": {WORDS: values["terms"]}, "members": 1, "calibration": None}


def _is_alphabetical(terms: list[str]) -> bool:
    return all(isinstance(term, str) for term in terms[:1]) and all(map(lt, terms, terms[1:]))


@dataclass
class _Blank:
    reference: EncoderReference
    n_dimensions: int

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        return np.ones((len(texts), self.n_dimensions), np.float32)


def _check(model: Model) -> None:
    terms, tokenizing = model.vocabulary.terms, model.vocabulary.tokenizing
    views = {name for name, view in model.vocabulary.views.items() if view.is_used(tokenizing)}

    def n_terms(view: str) -> int:
        return len(terms[view]) if model.calibration else sum(map(len, terms.values()))

    if (
        not set(terms) <= views
        or not all(map(_is_alphabetical, terms.values()))
        or not all(
            is_sound(member, n_terms(member.view), len(model.categories))
            and (member.view == WORDS or isinstance(member.fitted, SparseLinearModel))
            for member in model.members
        )
    ):
        raise ValueError("its parts do not fit together")
    if stage := model.encoder_stage:  # with a stand-in, since the encoder may not be here
        blank = _Blank(stage.encoder.reference, len(stage.members[0].fitted.coefficients))
        model = replace(model, encoder_stage=replace(stage, encoder=blank, ask_below=ALWAYS))
    scores = model.decide(["a" if tokenizing else {}]).scores
    if scores.shape != (1, len(model.categories)) or not np.isfinite(scores).all():
        raise ValueError("it gives no scores")
