"""Give memory that has been freed back to the system."""

import ctypes
from contextlib import suppress


def return_free_memory() -> None:
    """glibc keeps what a thread has freed for that thread, and many small blocks for good."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
