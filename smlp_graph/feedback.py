"""Remarks, warnings and progress. The library only announces them; a listener shows them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Advance = Callable[[float], None]
Listener = Callable[[str, float | None], AbstractContextManager[Advance]]

log = logging.getLogger("smlp_graph")

_listeners: list[Listener] = []


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        log.warning("%s", sentence)


def step(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Announce a piece of work. The value is a function to call with each amount done."""
    if _listeners:
        return _listeners[-1](description, total)
    return nullcontext(lambda amount: None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the steps announced inside the block to `listener`."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()
