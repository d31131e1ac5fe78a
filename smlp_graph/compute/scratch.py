"""Arrays with a place for every player, which kernels mark and then wipe."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_spare: list[np.ndarray] = []


@contextmanager
def borrowed_zeros(size: int, dtype: type[np.uint32] | type[np.float32]) -> Iterator[np.ndarray]:
    """They must be zeros again at the end.

    Among millions of players, clearing a new array would take longer than the few pairs it serves.
    """
    try:
        zeros = _spare.pop()
    except IndexError:
        zeros = None
    if zeros is None or len(zeros) < size:
        # With room for newcomers.
        zeros = np.zeros(size + size // 8, dtype=np.uint32)
    yield zeros[:size].view(dtype)
    # Not after an error, which may have left marks.
    _spare.append(zeros)
