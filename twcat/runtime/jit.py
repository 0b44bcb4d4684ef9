"""The one way in which twcat compiles a loop, and hands it a sparse matrix."""

import pickle
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import intrinsic
from scipy.sparse import csr_matrix

from twcat.base.progress import log
from twcat.runtime import jit_cache

CsrArrays = tuple[np.ndarray, np.ndarray, np.ndarray]
_UNSIGNED = np.dtype(np.uint32)
_thread = threading.local()


class NotCached(Exception):
    """A loop would have to be compiled."""


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Without fast-math, so that every processor adds in the same order and gets the same bits."""
    loop = numba.njit(nogil=True, error_model="numpy")(function)
    loop._cache = _Cache(jit_cache.file_stem(function.__module__, function.__name__))
    return loop


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a step of a loop, where a call would count references to each array that it is passed."""
    return numba.njit(nogil=True, error_model="numpy", inline="always")(function)


@contextmanager
def in_background(may_compile: Callable[[], bool]) -> Iterator[None]:
    """On this thread, a loop that is not cached is compiled without a notice, or `NotCached`."""
    _thread.may_compile = may_compile
    try:
        yield
    finally:
        del _thread.may_compile


class _Cache(NullCache):
    """numba's own stops at a damaged file or a full disk, and ignores a folder that is read-only.

    Any fault here only means that a loop is compiled again.
    """

    def __init__(self, stem: str) -> None:
        self._files = {
            folder: IndexDataCacheFile(str(folder), stem, jit_cache.STAMP)
            for folder in jit_cache.folders()
        }

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that cached code needs of numba's slow start
        key = signature, context.codegen().magic_tuple()
        for file in self._files.values():
            with suppress(Exception):
                checksum, content = file.load(key)
                # Damaged machine code would load, and then crash.
                if checksum == _checksum(key, content):
                    return CompileResult._rebuild(context, *pickle.loads(content))
        if not hasattr(_thread, "may_compile"):
            _say_so()
        elif not _thread.may_compile():
            raise NotCached
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        key, content = (signature, result.codegen.magic_tuple()), dumps(result._reduce())
        for folder, file in self._files.items() if not result.library.has_dynamic_globals else ():
            for is_damaged in (False, True):
                with suppress(Exception):
                    folder.mkdir(parents=True, exist_ok=True)
                    if is_damaged:
                        file.flush()
                    return file.save(key, (_checksum(key, content), content))
        return None


def _checksum(key: Any, content: bytes) -> int:
    """With the key, since two processes that write at once can give two entries one file."""
    return zlib.crc32(content, zlib.crc32(str(key).encode()))


@cache
def _say_so() -> None:
    log.info("Compiling this command's loops. That takes some seconds, the first time only.")


def csr_arrays(matrix: csr_matrix) -> CsrArrays:
    """Row starts, columns and values. Unsigned indices spare numba its check for negative ones."""
    starts, columns = matrix.indptr, matrix.indices
    if not starts.itemsize == columns.itemsize == 4:
        starts, columns = starts.astype(np.int32), columns.astype(np.int32)
    return starts.view(_UNSIGNED), columns.view(_UNSIGNED), matrix.data


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Start loading the cache line at a flat offset, and go on without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        builder.call(function, [address, number(0), number(3), number(1)])  # read, keep, data

    return numba.types.void(array, numba.types.intp), emit
