"""Measure the memory that is available, and hand unused memory back to the system."""

import ctypes
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMIT_FILES = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


def free_bytes() -> int:
    """Return how many more bytes this process can use, allowing for a container's limit."""
    import psutil

    free = psutil.virtual_memory().available
    for limit_file in _CONTAINER_LIMIT_FILES:
        with suppress(OSError, ValueError):
            limit = int(Path(limit_file).read_text())
            free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def address_space_limit() -> int:
    """Return the bytes that `ulimit -v` allows a process, or a huge number if it sets no limit."""
    import psutil

    with suppress(AttributeError):  # not every system has resource limits
        limit, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            return limit
    return 2**62


def return_free_memory() -> None:
    """Ask glibc to give freed memory back to the system. On other systems, do nothing.

    Otherwise glibc reserves what a thread has freed for that thread, and keeps many small blocks.
    """
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
