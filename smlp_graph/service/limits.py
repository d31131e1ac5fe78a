"""How much one request may ask, and how much work may wait."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.exceptions import HTTPException

from smlp_graph.feedback import collecting

MOST_BODY_BYTES = 4 * 2**20
#: Of the address and the headers. Cypher sends its pairs in the address.
MOST_HEAD_BYTES = 256 * 2**10
MOST_CONNECTIONS = 512
MOST_PAIRS = 100_000
#: In one list, and in all the lists of an answer.
LONGEST_LIST, MOST_ROWS = 1_000, 100_000
#: For each parameter that names players.
MOST_NAMED_PLAYERS = 1_000
#: A question about more than these waits with the slow ones.
FEW_PLAYERS, FEW_PAIRS = 10, 10_000

_Result = TypeVar("_Result")


class WorkQueue:
    """Runs work on threads of its own, so that one kind cannot hold up another."""

    def __init__(self, what: str, threads: int, most_waiting: int) -> None:
        self._what, self._room = what, threads + most_waiting
        self._threads, self._taken = ThreadPoolExecutor(threads), 0

    async def run(self, work: Callable[[], _Result]) -> _Result:
        """Only the event loop calls this, so the count needs no lock."""
        if self._taken >= self._room:
            message = f"{self._room} {self._what} are under way or waiting. Try again shortly."
            raise HTTPException(429, message, {"Retry-After": "1"})

        def quietly() -> _Result:
            # Warnings name players, and belong in the answer and not in the log.
            with collecting():
                return work()

        self._taken += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, quietly)
        finally:
            self._taken -= 1


class WorkQueues:
    def __init__(self) -> None:
        # More threads would only take turns at Python's lock.
        self.quick = WorkQueue("quick questions", threads=3, most_waiting=61)
        self.slow = WorkQueue("slow questions", threads=1, most_waiting=7)
        self.batches = WorkQueue("batches of events", threads=2, most_waiting=30)
