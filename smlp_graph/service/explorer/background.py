"""The parts of pages that take seconds. A reader gets the last one while the next is made."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from threading import Lock
from typing import Generic, TypeVar

from smlp_graph.api.live.answers import LiveAnswers
from smlp_graph.api.live.network import LiveNetwork
from smlp_graph.compute.memory import collect_garbage
from smlp_graph.errors import InputError, NotReadyError
from smlp_graph.feedback import CollectedFeedback, collecting

_Value = TypeVar("_Value")

_threads = ThreadPoolExecutor(2)


@dataclass(frozen=True)
class Computed(Generic[_Value]):
    #: None if the network cannot have one, and then `problem` says why.
    value: _Value | None
    problem: str | None
    warnings: list[str]
    version: tuple[str, str]

    def is_from(self, now: LiveAnswers) -> bool:
        return self.version == _version(now)


@dataclass
class _Slot(Generic[_Value]):
    last: Computed[_Value] | None = None
    next: Future[None] | None = None
    feedback: CollectedFeedback = field(default_factory=CollectedFeedback)
    starting: Lock = field(default_factory=Lock)


def latest(
    network: LiveNetwork,
    now: LiveAnswers,
    compute: Callable[[LiveAnswers], _Value],
    patience: float,
) -> Computed[_Value]:
    """Waits `patience` seconds for a current one. Raises `NotReadyError` if there is none."""
    slot: _Slot[_Value] = network.derived.setdefault(compute, _Slot())

    def work() -> None:
        slot.feedback = CollectedFeedback()
        with collecting(slot.feedback) as feedback:
            try:
                value, problem = compute(now), None
            except InputError as error:
                value, problem = None, str(error)
        slot.last = Computed(value, problem, feedback.warnings, _version(now))
        collect_garbage()

    if slot.last and slot.last.is_from(now):
        return slot.last
    with slot.starting:
        earlier = slot.next
        running = slot.next = earlier if earlier and not earlier.done() else _threads.submit(work)
    wait([running], patience)
    if slot.last:
        return slot.last
    # This raises what they failed with.
    for attempt in (running, earlier):
        if attempt and attempt.done():
            attempt.result()
    raise NotReadyError(f"This is being worked out. {slot.feedback.progress}")


def _version(now: LiveAnswers) -> tuple[str, str]:
    return now.state.events_version, now.state.results_version
