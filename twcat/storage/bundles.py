"""JSON and arrays in one zip file: the container of saved models and cache entries.

Arrays are stored as raw numbers, so opening a bundle cannot run code.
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

_INDEX = "index.json"
_TYPES = ("|b1", "|i1", "|u1", "<u2", "<i4", "<u4", "<i8", "<f2", "<f4", "<f8")
_SPARSE_PARTS = ("data", "indices", "indptr")


def pack_bundle(values: Mapping[str, Any], compress: bool = False) -> bytes:
    """Each value is an array, a CSR matrix, or anything that JSON can hold."""
    buffer = io.BytesIO()
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(buffer, "w") as archive:

        def write(name: str, content: bytes, method: int = method) -> None:
            # A bare ZipInfo has a fixed date, so equal values give equal bytes.
            archive.writestr(zipfile.ZipInfo(name), content, method, compresslevel=1)

        def write_array(name: str, array: np.ndarray) -> dict[str, Any]:
            # Half-precision numbers hardly pack, and would be slow to unpack.
            write(
                name, array.tobytes(), zipfile.ZIP_STORED if array.dtype == np.float16 else method
            )
            return {"type": array.dtype.str, "shape": array.shape}

        index: dict[str, Any] = {"values": {}, "arrays": {}, "matrices": {}}
        for name, value in values.items():
            if issparse(value):
                parts = {
                    part: write_array(f"{name}.{part}", getattr(value, part))
                    for part in _SPARSE_PARTS
                }
                index["matrices"][name] = {"shape": list(map(int, value.shape)), **parts}
            elif isinstance(value, np.ndarray):
                index["arrays"][name] = write_array(name, value)
            else:
                index["values"][name] = value
        write(_INDEX, json.dumps(index).encode())
    return buffer.getvalue()


def read_plain_values(path: Path) -> dict[str, Any]:
    """Those that are not arrays."""
    with zipfile.ZipFile(path) as archive, archive.open(_INDEX) as index:
        return dict(json.loads(index.read(limits.UNPACKED_FREE_BYTES))["values"])


def unpack_bundle(stream: IO[bytes]) -> dict[str, Any]:
    with zipfile.ZipFile(stream) as archive:

        def read(name: str) -> bytes:
            # Asking for the declared size stops a member that inflates beyond it.
            with archive.open(name) as member:
                return member.read(archive.getinfo(name).file_size + 1)

        def read_array(name: str, layout: Mapping[str, Any]) -> np.ndarray:
            if layout["type"] not in _TYPES:
                raise ValueError(f"{name} is not an array of numbers")
            return np.frombuffer(bytearray(read(name)), layout["type"]).reshape(layout["shape"])

        index = json.loads(read(_INDEX))
        values = dict(index["values"])
        for name, layout in index["arrays"].items():
            values[name] = read_array(name, layout)
        for name, layout in index["matrices"].items():
            parts = tuple(read_array(f"{name}.{part}", layout[part]) for part in _SPARSE_PARTS)
            values[name] = csr_matrix(parts, shape=tuple(layout["shape"]))
            values[name].check_format()  # the compiled loops trust their indices
    return values
