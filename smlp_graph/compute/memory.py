"""Gives freed memory back to the system."""

import ctypes
import sys

import pyarrow as pa

# The GNU C library keeps freed arrays of a part's size for the thread that made them.
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def give_back() -> None:
    pa.default_memory_pool().release_unused()
    if _TRIM:
        _TRIM(0)
