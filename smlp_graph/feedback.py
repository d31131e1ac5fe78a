"""Remarks, warnings and progress. The library only announces them; a listener shows them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

Advance = Callable[[float], None]
Listener = Callable[[str, float | None], AbstractContextManager[Advance]]

log = logging.getLogger("smlp_graph")

_listeners: list[Listener] = []


class CollectedFeedback:
    """The warnings of one thread's work, and the steps that it is in. Any thread may read it."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        #: For each step under way: its description, the amount done, and the total if known.
        self._steps: list[list[Any]] = []

    @property
    def progress(self) -> str:
        """Such as "Ranking (40%)". Empty between steps."""
        return ": ".join(
            f"{description} ({done / total:.0%})" if total else description
            for description, done, total in list(self._steps)
        )

    @contextmanager
    def step(self, description: str, total: float | None) -> Iterator[Advance]:
        own: list[Any] = [description, 0, total]

        def advance(amount: float) -> None:
            own[1] += amount

        self._steps.append(own)
        try:
            yield advance
        finally:
            self._steps = [other for other in self._steps if other is not own]


_collected = ContextVar[CollectedFeedback | None]("collected", default=None)


def _is_for_handlers(record: logging.LogRecord) -> bool:
    if (collected := _collected.get()) is None:
        return True
    if record.levelno >= logging.WARNING and record.getMessage() not in collected.warnings:
        collected.warnings.append(record.getMessage())
    return False


log.addFilter(_is_for_handlers)


@contextmanager
def collecting(into: CollectedFeedback | None = None) -> Iterator[CollectedFeedback]:
    """Keep this thread's feedback from the listeners and the log, while other threads work too."""
    collected = into or CollectedFeedback()
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        log.warning("%s", sentence)


def step(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Announce a piece of work. The value is a function to call with each amount done."""
    if collected := _collected.get():
        return collected.step(description, total)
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
