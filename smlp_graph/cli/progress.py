"""Shows remarks, warnings and progress on standard error."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from smlp_graph.feedback import Advance, listening, log
from smlp_graph.graph.names import printable

# Steps that end sooner are never shown.
_SECONDS_BEFORE_SHOWN = 1.0


@dataclass
class _Step:
    description: str
    total: float | None
    done: float = 0
    started: float = field(default_factory=time.monotonic)
    bar: Any = None


class _Display(logging.Handler):
    """Bars on a terminal; elsewhere, such as in a log file, one line for each kind of step."""

    def __init__(self) -> None:
        super().__init__()
        self._steps: list[_Step] = []
        self._bars: Any = None
        self._said: set[str] = set()
        self._guard = threading.RLock()
        self.finished = threading.Event()

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.levelno < logging.WARNING:
            self._say(text)
        else:
            self._say_once(f"Warning: {text}")

    @contextmanager
    def step(self, description: str, total: float | None) -> Iterator[Advance]:
        step = _Step(printable(description), total)

        def advance(amount: float) -> None:
            with self._guard:
                step.done += float(amount)

        with self._guard:
            self._steps.append(step)
        try:
            yield advance
        finally:
            with self._guard:
                self._steps = [other for other in self._steps if other is not step]
                if step.bar is not None:
                    self._bars.remove_task(step.bar)
                if self._bars and not self._steps:
                    self._bars.stop()
                    self._bars = None

    def keep_showing(self) -> None:
        while not self.finished.wait(0.1):
            with self._guard:
                now = time.monotonic()
                for step in self._steps:
                    if now - step.started <= _SECONDS_BEFORE_SHOWN:
                        continue
                    if sys.stderr.isatty():
                        self._draw(step)
                    else:
                        self._say_once(f"{step.description}...")

    def _say(self, text: str) -> None:
        with self._guard:
            if self._bars:
                self._bars.console.print(
                    text, markup=False, highlight=False, emoji=False, soft_wrap=True
                )
            else:
                print(text, file=sys.stderr)

    def _say_once(self, text: str) -> None:
        with self._guard:
            if text not in self._said:
                self._said.add(text)
                self._say(text)

    def _draw(self, step: _Step) -> None:
        from rich import console, progress

        if self._bars is None:
            self._bars = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bars.start()
        if step.bar is None:
            step.bar = self._bars.add_task(step.description, total=step.total)
        self._bars.update(step.bar, completed=step.done, refresh=True)


@contextmanager
def showing_feedback() -> Iterator[None]:
    display = _Display()
    log.addHandler(display)
    log.setLevel(logging.INFO)
    threading.Thread(target=display.keep_showing, daemon=True).start()
    try:
        with listening(display.step):
            yield
    finally:
        display.finished.set()
        log.removeHandler(display)
