"""Gives freed memory back to the system."""

import ctypes
import gc
import sys
import time

import pyarrow as pa

# The GNU C library keeps freed arrays of a shard's size for the thread that made them.
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_SHARE_OF_TIME_FOR_COLLECTING = 0.05

_next_collection = 0.0


def release_memory() -> None:
    pa.default_memory_pool().release_unused()
    if _TRIM:
        _TRIM(0)


def collect_garbage() -> None:
    """Waiting for Dask leaves reference cycles, and Python cannot tell that they hold gigabytes."""
    global _next_collection
    if (start := time.monotonic()) >= _next_collection:
        gc.collect()
        _next_collection = start + (time.monotonic() - start) / _SHARE_OF_TIME_FOR_COLLECTING
    release_memory()
