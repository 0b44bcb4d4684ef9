"""Bundles: zip files of JSON values and arrays, which hold saved models and cache entries.

Arrays are stored as raw numbers, so opening a bundle cannot run code. The file `index.json` holds
the JSON values, and the type and shape of each array.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.sparse import csr_matrix, issparse

from twcat.base import limits

_INDEX_FILE = "index.json"
_ALLOWED_DTYPES = ("|b1", "|i1", "|u1", "<u2", "<i4", "<u4", "<i8", "<f2", "<f4", "<f8")
_CSR_ARRAYS = ("data", "indices", "indptr")


def pack_bundle(values: Mapping[str, Any], compress: bool = False) -> bytes:
    """Return the bytes of a zip file of these named arrays, CSR matrices and JSON values.

    The file is compressed if `compress` is true. Equal values give equal bytes.
    """
    buffer = io.BytesIO()
    compression = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    index: dict[str, Any] = {"values": {}, "arrays": {}, "matrices": {}}
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, value in values.items():
            if issparse(value):
                layouts = {
                    part: _write_array(archive, f"{name}.{part}", getattr(value, part), compression)
                    for part in _CSR_ARRAYS
                }
                index["matrices"][name] = {"shape": list(map(int, value.shape)), **layouts}
            elif isinstance(value, np.ndarray):
                index["arrays"][name] = _write_array(archive, name, value, compression)
            else:
                index["values"][name] = value
        _write_file(archive, _INDEX_FILE, json.dumps(index).encode(), compression)
    return buffer.getvalue()


def unpack_bundle(stream: IO[bytes]) -> dict[str, Any]:
    """Read a zip file that `pack_bundle` wrote; return its arrays and other values by name."""
    with zipfile.ZipFile(stream) as archive:
        index = json.loads(_read_file(archive, _INDEX_FILE))
        values = dict(index["values"])
        for name, layout in index["arrays"].items():
            values[name] = _read_array(archive, name, layout)
        for name, layout in index["matrices"].items():
            arrays = (_read_array(archive, f"{name}.{part}", layout[part]) for part in _CSR_ARRAYS)
            values[name] = csr_matrix(tuple(arrays), shape=tuple(layout["shape"]))
            values[name].check_format()  # the compiled loops trust the indices
    return values


def read_plain_values(path: Path) -> dict[str, Any]:
    """Return the JSON values, by name, of a zip file that `pack_bundle` wrote; skip its arrays."""
    with zipfile.ZipFile(path) as archive, archive.open(_INDEX_FILE) as index:
        return dict(json.loads(index.read(limits.UNPACKED_FREE_BYTES))["values"])


def _write_file(archive: zipfile.ZipFile, name: str, content: bytes, compression: int) -> None:
    """Add a file to the archive with a fixed date, so that equal content gives equal bytes."""
    archive.writestr(zipfile.ZipInfo(name), content, compression, compresslevel=1)


def _write_array(
    archive: zipfile.ZipFile, name: str, array: np.ndarray, compression: int
) -> dict[str, Any]:
    """Add the array's raw bytes to the zip archive as the file `name`.

    `compression` is a `zipfile` constant. Return `{"type": ..., "shape": ...}`, which is needed to
    read the array back.
    """
    if array.dtype == np.float16:  # these hardly compress, and would be slow to decompress
        compression = zipfile.ZIP_STORED
    _write_file(archive, name, array.tobytes(), compression)
    return {"type": array.dtype.str, "shape": array.shape}


def _read_file(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read a file from the archive, stopping if it inflates beyond its declared size."""
    with archive.open(name) as file:
        return file.read(archive.getinfo(name).file_size + 1)


def _read_array(archive: zipfile.ZipFile, name: str, layout: Mapping[str, Any]) -> np.ndarray:
    """Read the archive's file `name` as a writable array of the "type" and "shape" in `layout`.

    A type that is not numeric raises `ValueError`.
    """
    if layout["type"] not in _ALLOWED_DTYPES:
        raise ValueError(f"{name} is not an array of numbers")
    content = bytearray(_read_file(archive, name))
    return np.frombuffer(content, layout["type"]).reshape(layout["shape"])
