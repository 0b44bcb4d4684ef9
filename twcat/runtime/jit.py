"""Compile loops with numba, cache their machine code, and pass sparse matrices to them."""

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
"""A CSR matrix as compiled loops take it: row starts, column indices and values."""
_UNSIGNED = np.dtype(np.uint32)
_current_thread = threading.local()


class NotCached(Exception):
    """The error raised when a loop is not in the cache and compiling it is not allowed."""


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a function so that numba compiles it, without the GIL and with a cache on disk.

    Fast-math is off, so that every processor adds in the same order and gets the same bits.
    """
    loop = numba.njit(nogil=True, error_model="numpy")(function)
    loop._cache = _LoopCache(jit_cache.file_stem(function.__module__, function.__name__))
    return loop


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a small function so that numba copies its body into each loop that calls it.

    A real call would update the reference count of every array that is passed.
    """
    return numba.njit(nogil=True, error_model="numpy", inline="always")(function)


@contextmanager
def compiling_silently(may_compile: Callable[[], bool]) -> Iterator[None]:
    """Within the block, let numba compile on this thread only while `may_compile()` is true.

    Otherwise, calling a function whose machine code is not cached raises `NotCached`. The usual
    notice that compiling has begun is not shown.
    """
    _current_thread.may_compile = may_compile
    try:
        yield
    finally:
        del _current_thread.may_compile


class _LoopCache(NullCache):
    """A cache of one loop's machine code, in which any fault only causes a new compilation.

    numba's own cache fails on a damaged file or a full disk, and ignores a read-only folder.
    """

    def __init__(self, stem: str) -> None:
        self._files = {
            folder: IndexDataCacheFile(str(folder), stem, jit_cache.SOURCE_CHECKSUM)
            for folder in jit_cache.cache_folders()
        }

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached machine code for these argument types, or None if numba must compile.

        It raises `NotCached` instead of returning None if this thread may not compile.
        """
        rtsys.initialize(context)  # the only part of numba's slow start-up that cached code needs
        key = signature, context.codegen().magic_tuple()
        for file in self._files.values():
            with suppress(Exception):
                checksum, content = file.load(key)
                # Damaged machine code would load, and then crash.
                if checksum == _checksum(key, content):
                    return CompileResult._rebuild(context, *pickle.loads(content))
        if not hasattr(_current_thread, "may_compile"):
            _announce_compiling_once()
        elif not _current_thread.may_compile():
            raise NotCached
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store newly compiled code in the first folder that can be written, if there is one."""
        if result.library.has_dynamic_globals:
            return
        key = signature, result.codegen.magic_tuple()
        content = dumps(result._reduce())
        for folder, file in self._files.items():
            for is_second_try in (False, True):
                with suppress(Exception):
                    folder.mkdir(parents=True, exist_ok=True)
                    if is_second_try:  # the index may be damaged, so start an empty one
                        file.flush()
                    file.save(key, (_checksum(key, content), content))
                    return


def _checksum(key: Any, content: bytes) -> int:
    """Return a checksum of a cache entry's content and its key.

    The key is included because two processes that write at once can give two entries one file.
    """
    return zlib.crc32(content, zlib.crc32(str(key).encode()))


@cache
def _announce_compiling_once() -> None:
    """Tell the user that compiling has begun. Later calls do nothing."""
    log.info("Compiling twcat's numerical code. This takes some seconds, the first time only.")


def csr_arrays(matrix: csr_matrix) -> CsrArrays:
    """Return the matrix's row starts, column indices and values, for a compiled loop.

    The indices are unsigned, which spares numba its check for negative ones.
    """
    starts, columns = matrix.indptr, matrix.indices
    if not starts.itemsize == columns.itemsize == 4:
        starts, columns = starts.astype(np.int32), columns.astype(np.int32)
    return starts.view(_UNSIGNED), columns.view(_UNSIGNED), matrix.data


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Ask the processor to load the array's element at a flat offset into its cache in advance.

    This is a numba intrinsic: compiled code calls `prefetch(array, offset)`, and numba supplies
    `_typing`. The Python function returns the signature and the code generator.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        int32 = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [pointer, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], function_type)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        # The three flags mean: for reading, keep in all cache levels, data and not code.
        builder.call(function, [address, int32(0), int32(3), int32(1)])

    return numba.types.void(array, numba.types.intp), emit
