"""Save and load a model. Its file is a versioned zip of JSON and numbers, with no code in it."""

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
from twcat.model.encoder_stage import ALWAYS_ASK, EncoderStage
from twcat.model.old_formats import upgrade_format_1_values, upgrade_format_2_calibration
from twcat.model.packing import (
    is_valid_member,
    pack_encoder_member,
    pack_member,
    select_prefix,
    unpack_encoder_member,
    unpack_member,
)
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
ModelSource = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]
_FORMAT_NAME = "twcat-model"
_CALIBRATIONS_BY_NAME = {"Softmax": SoftmaxCalibration, "PerLabel": PerLabelCalibration}
_CALIBRATION_NAMES = {class_: name for name, class_ in _CALIBRATIONS_BY_NAME.items()}


def save_model(model: Model, path: Path) -> int:
    """Write the model's file atomically, and return its size in bytes."""
    content = serialize_model(model)
    write_files(path.parent, {path.name: content})
    return len(content)


def serialize_model(model: Model) -> bytes:
    """Return the content of the model's file, in the current format."""
    tokenizing = model.vocabulary.tokenizing
    values = {
        "format": _FORMAT_NAME,
        "version": MODEL_VERSION,
        "twcat": __version__,
        "settings": model.settings,
        "categories": model.categories,
        "terms": model.vocabulary.terms,
        "spellings": model.vocabulary.spellings,
        "tokenizing": tokenizing and tokenizing.model_dump(),
        "text_columns": model.text_columns,
        "table_columns": model.vocabulary.table_columns.to_dict(),
        "members": len(model.members),
        "calibration": model.calibration and _CALIBRATION_NAMES[type(model.calibration)],
    }
    if model.calibration:
        values |= _pack_calibration(model.calibration, "calibration.")
    for index, member in enumerate(model.members):
        values |= pack_member(member, f"member{index}.")
    if stage := model.encoder_stage:
        values["encoder"] = asdict(stage.encoder.reference)
        values |= {"encoder.members": len(stage.members), "encoder.ask_below": stage.ask_below}
        values |= _pack_calibration(stage.calibration, "encoder.calibration.")
        for index, encoder_member in enumerate(stage.members):
            values |= pack_encoder_member(encoder_member, f"encoder.member{index}.")
    return pack_bundle(values, compress=True)


def load_model(path: ModelSource, encoder: EncoderSource | None = None) -> Model:
    """Open a model that `twcat train` or `TextClassifier.save` wrote.

    Opening a model runs no code from its file, and threads may share the result.

    Parameters
    ----------
    path : str, path, bytes or binary file
        The model's file, or its content.
    encoder : str or path, optional
        For a model that uses a sentence encoder: the encoder's folder, or its name on the Hugging
        Face hub, from which it is then downloaded. By default nothing is downloaded: the encoder is
        looked for where it was during training, beside the model's file, and in the hub's cache.

    Returns
    -------
    Model
        It has the methods `predict`, `predict_proba` and `predict_with_scores`, and the attributes
        `categories`, `multilabel` and `settings`.

    Raises
    ------
    TwcatError
        If the file is missing, damaged or from a newer twcat, or if its encoder is not found.

    Examples
    --------
    >>> import pathlib, tempfile, twcat
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "model.twcat"
    >>> texts = ["my parcel is late", "please refund my money"]
    >>> twcat.TextClassifier().fit(texts, ["delivery", "billing"]).save(path)
    >>> twcat.load_model(path).predict(["Where is the parcel?"])
    ['delivery']
    """
    model = read_model(path)
    if model.encoder_stage is None:
        return model
    model_folder = Path(path).parent if isinstance(path, str | os.PathLike) else None
    reference = model.encoder_stage.encoder.reference
    return with_encoder(model, find_encoder(reference, encoder, model_folder))


load_model.__module__ = "twcat"  # so that a pickle names only the public API
# A model is pickled as its file, which later versions can open wherever their classes live.
copyreg.pickle(Model, lambda model: (load_model, (serialize_model(model),)))


def load_baseline_model(path: Path, new_model: Model) -> Model:
    """Open the model at `path`, in order to compare it with `new_model`.

    If both need the same sentence encoder, they share one copy of it.
    """
    model = read_model(path)
    if model.encoder_stage is None:
        return model
    needed = model.encoder_stage.encoder.reference
    encoder = new_model.encoder_stage and new_model.encoder_stage.encoder
    if not encoder or encoder.reference.digest != needed.digest:
        encoder = find_encoder(needed, None, path.parent)
    return with_encoder(model, encoder)


def with_encoder(model: Model, encoder: TextEncoder) -> Model:
    """Return a copy of the model that uses this sentence encoder, or the model if it needs none."""
    stage = model.encoder_stage
    return replace(model, encoder_stage=replace(stage, encoder=encoder)) if stage else model


def read_model(source: ModelSource) -> Model:
    """Read and validate a model, but do not look for its sentence encoder until a text needs it.

    `source` is the model file's path, its bytes, or an open binary file.
    """
    stream, source_name = _open_source(source)
    with stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                unpacked_size = sum(entry.file_size for entry in archive.infolist())
            check_unpacked_size(source_name, unpacked_size, stream.seek(0, os.SEEK_END))
            return _build_model(unpack_bundle(stream), source_name)
        except (TwcatError, MemoryError):
            raise
        except Exception as error:  # a damaged or forged file can fail in any way
            raise TwcatError(
                f"{source_name} is not a twcat model, or is damaged. Make one with `twcat train`."
            ) from error


def read_model_header(path: Path) -> dict[str, Any] | None:
    """Return the JSON values of a model file without its arrays, or None for any other file."""
    with suppress(OSError, LookupError, ValueError, TypeError, RuntimeError, zipfile.BadZipFile):
        values = read_plain_values(path) if path.is_file() else {}
        return values if values["format"] == _FORMAT_NAME else None
    return None


def _pack_calibration(calibration: Calibration, prefix: str) -> dict[str, Any]:
    """Return the parameters that turn scores into probabilities, with `prefix` on every key."""
    return {prefix + field.name: getattr(calibration, field.name) for field in fields(calibration)}


def _open_source(source: ModelSource) -> tuple[IO[bytes], str]:
    """Return a new seekable stream of the model's bytes, and a name for it in messages.

    `source` is the model file's path, its bytes, or an open binary file. A file that the caller
    opened is read into memory, and stays open.
    """
    if isinstance(source, str | os.PathLike):
        with explain_read_errors(str(source)):
            return Path(source).open("rb"), str(source)
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source), "the given data"
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise TwcatError(
            f"cannot load a model from {source!r:.80}. Pass a path, bytes, or a file opened with "
            "'rb'."
        )
    return io.BytesIO(source.read()), str(getattr(source, "name", "the file"))


def _build_model(values: dict[str, Any], source_name: str) -> Model:
    """Build and validate a model from the values of a file in any released format.

    `values` holds the arrays and JSON values of a model file, by key. `source_name` names the file
    in error messages.
    """
    if values["format"] != _FORMAT_NAME or values["version"] < 1:
        raise ValueError("the file has another format")
    if values["version"] > MODEL_VERSION:
        raise TwcatError(
            f"{source_name} is a model of version {values['version']}, from a newer twcat. "
            "Upgrade twcat."
        )
    if values["version"] == 1:
        values = upgrade_format_1_values(values)
    model = Model(
        categories=[str(category) for category in values["categories"]],
        settings={"scheme": "", "classifier": "", **values["settings"]},
        vocabulary=_build_vocabulary(values),
        text_columns=tuple(map(str, values["text_columns"])),
        members=[unpack_member(values, f"member{index}.") for index in range(values["members"])],
        calibration=_build_calibration(values),
        encoder_stage=_build_encoder_stage(values) if "encoder" in values else None,
    )
    _check_parts_fit(model)
    _check_gives_scores(model)
    return model


def _build_vocabulary(values: dict[str, Any]) -> Vocabulary:
    """Build a model's known terms and the settings for counting them, from its file's contents.

    `values` holds the arrays and JSON values of a model file, by key. Older formats lack some of
    the keys.
    """
    tokenizing = None if values["tokenizing"] is None else TokenizerSettings(**values["tokenizing"])
    stored_columns = values.get("table_columns")
    columns = TableColumns.from_dict(stored_columns) if stored_columns else TableColumns()
    return Vocabulary(values["terms"], tokenizing, dict(values.get("spellings", {})), columns)


def _build_calibration(values: dict[str, Any]) -> Calibration | None:
    """Build the rule that turns scores into probabilities, from a model file's values.

    Return None for a model that gives only raw scores.
    """
    if values["calibration"] is None:
        return None
    parameters = select_prefix(values, "calibration.")
    if values["version"] == 2:
        parameters = upgrade_format_2_calibration(parameters)
    return _CALIBRATIONS_BY_NAME[values["calibration"]](**parameters)


def _build_encoder_stage(values: dict[str, Any]) -> EncoderStage:
    """Build the part of a model that classifies a sentence encoder's vectors, from its file.

    `values` holds the file's contents by key. The encoder itself is not opened yet.
    """
    stage = select_prefix(values, "encoder.")
    calibration_class = _CALIBRATIONS_BY_NAME[values["calibration"]]
    return EncoderStage(
        DeferredEncoder(EncoderReference(**values["encoder"])),
        [unpack_encoder_member(stage, f"member{index}.") for index in range(stage["members"])],
        calibration_class(**select_prefix(stage, "calibration.")),
        float(stage["ask_below"]),
    )


def _check_parts_fit(model: Model) -> None:
    """Raise `ValueError` unless a loaded model's vocabulary is valid and suits its classifiers."""
    vocabulary = model.vocabulary
    terms = vocabulary.terms
    views = {name for name, view in vocabulary.views.items() if view.is_used(vocabulary.tokenizing)}
    if not set(terms) <= views or not all(map(_is_strictly_sorted, terms.values())):
        raise ValueError("the vocabulary is invalid")
    for member in model.members:
        # The member of a model without calibration takes all views side by side.
        n_terms = len(terms[member.view]) if model.calibration else sum(map(len, terms.values()))
        can_use_view = member.view == WORDS or isinstance(member.fitted, SparseLinearModel)
        if not (can_use_view and is_valid_member(member, n_terms, len(model.categories))):
            raise ValueError("a member does not fit the vocabulary")


def _is_strictly_sorted(terms: list[str]) -> bool:
    """Return whether the terms are strings in alphabetical order, with none repeated."""
    return all(isinstance(term, str) for term in terms[:1]) and all(map(lt, terms, terms[1:]))


def _check_gives_scores(model: Model) -> None:
    """Classify a trivial document, and raise `ValueError` unless all its scores are finite."""
    if stage := model.encoder_stage:  # the real encoder may not be on this machine
        n_dimensions = len(stage.members[0].fitted.coefficients)
        encoder = _ConstantEncoder(stage.encoder.reference, n_dimensions)
        model = replace(model, encoder_stage=replace(stage, encoder=encoder, ask_below=ALWAYS_ASK))
    scores = model.decide(["a" if model.vocabulary.tokenizing else {}]).scores
    if scores.shape != (1, len(model.categories)) or not np.isfinite(scores).all():
        raise ValueError("the model gives no scores")


@dataclass
class _ConstantEncoder:
    """A stand-in for an encoder, with which a model can be checked before the real one is found."""

    reference: EncoderReference
    n_dimensions: int

    def encode(self, texts: Sequence[str]) -> np.ndarray:
        """Return a vector of ones for each text."""
        return np.ones((len(texts), self.n_dimensions), np.float32)
