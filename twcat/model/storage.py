"""The model file: a versioned bundle of JSON and numbers, with no code in it."""

import os
import zipfile
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from twcat.bundles import pack, unpack
from twcat.errors import TwcatError
from twcat.files import write_files
from twcat.model.model import Model
from twcat.readers.archives import check_unpacked_size, reading
from twcat.text.settings import Tokenizing
from twcat.version import __version__
from twcat.weighting.local import LOCAL_FORMULAS
from twcat.weighting.weights import Weights

MODEL_VERSION = 1
# The only classes that a file can ask for. They load late: a linear model needs no numba.
_KINDS = {
    "Planes": "fitted",
    "Neighbours": "knn",
    "PairPlanes": "pairwise",
    "PairKernels": "pairwise",
}


def save_model(model: Model, path: Path) -> None:
    fitted: Any = model.fitted
    values = {
        "format": "twcat-model",
        "version": MODEL_VERSION,
        "twcat": __version__,
        "settings": model.settings,
        "categories": model.categories,
        "terms": model.terms,
        "tokenizing": model.tokenizing and model.tokenizing.model_dump(),
        "text_columns": model.text_columns,
        **{f"weights.{name}": value for name, value in vars(model.weights).items()},
        "kind": type(fitted).__name__,
        **{f"fitted.{field.name}": getattr(fitted, field.name) for field in fields(fitted)},
    }
    write_files(path.parent, {path.name: pack(values, compress=True)})


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open a model that `twcat train` saved. Opening it runs no code from the file."""
    with reading(str(path)):
        stream = Path(path).open("rb")  # noqa: SIM115
    with stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
            check_unpacked_size(str(path), unpacked, os.fstat(stream.fileno()).st_size)
            return _model(unpack(stream), path)
        except (TwcatError, MemoryError):
            raise
        except Exception as error:  # a damaged or forged file can fail in any way
            raise TwcatError(
                f"{path} is not a twcat model, or is damaged. Make one with `twcat train`."
            ) from error


def _model(values: dict[str, Any], path: object) -> Model:
    if values["format"] != "twcat-model" or values["version"] < 1:
        raise ValueError("another format")
    if values["version"] > MODEL_VERSION:
        raise TwcatError(
            f"{path} is a model of version {values['version']}, from a newer twcat. Upgrade twcat."
        )

    def section(prefix: str) -> dict[str, Any]:
        return {
            key.removeprefix(prefix): value
            for key, value in values.items()
            if key.startswith(prefix)
        }

    kind = getattr(import_module(f"twcat.classifiers.{_KINDS[values['kind']]}"), values["kind"])
    model = Model(
        [str(category) for category in values["categories"]],
        {"scheme": "", "classifier": "", **values["settings"]},
        [str(term) for term in values["terms"]],
        values["tokenizing"] and Tokenizing(**values["tokenizing"]),
        tuple(map(str, values["text_columns"])),
        Weights(**section("weights.")),
        kind(**section("fitted.")),
    )
    _check(model, section("fitted."))
    return model


def _check(model: Model, fitted: dict[str, Any]) -> None:
    """The compiled loops check no bounds, so every shape must be right before one runs."""
    n_terms, n_categories, n_kept = (
        len(model.terms),
        len(model.categories),
        len(fitted.get("labels", ())),
    )
    shapes = {
        "coefficients": (n_kept or n_terms, n_categories),
        "planes": (n_terms, n_categories**2),
        "support": (n_kept, n_terms),
        "vectors": (n_kept, n_terms),
    }
    numbers = [model.weights.factors, *(fitted[name] for name in shapes if name in fitted)]
    if (
        model.weights.local not in LOCAL_FORMULAS
        or model.weights.factors.shape != (1, n_terms)
        or len(set(model.terms)) != n_terms
        or any(fitted[name].shape != shape for name, shape in shapes.items() if name in fitted)
        or any(array.dtype != np.float64 or not np.isfinite(array.sum()) for array in numbers)
        or not all(0 <= label < n_categories for label in fitted.get("labels", ()))
        or fitted.get("k", 1) < 1
        or model.decide(model.vectorize(["" if model.tokenizing else {}])).scores.shape
        != (1, n_categories)
    ):
        raise ValueError("its parts do not fit together")
