"""Locks that make commands on one network take turns.

A lock is a transaction that stays open, and so can be lost. It only spares commands from
colliding: what makes a write safe is its claim. Take `predictions` before `events`.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from smlp_graph.database.client import Database, OpenTransaction
from smlp_graph.database.cypher import internal
from smlp_graph.errors import DatabaseError
from smlp_graph.feedback import step

Purpose = Literal["events", "predictions"]

_HEARTBEAT_SECONDS = 1.0
_RELEASE_SECONDS = 5.0


@contextmanager
def exclusively(database: Database, network: str, purpose: Purpose) -> Iterator[None]:
    """Wait until no other client holds the same lock, and hold it for the block."""

    def acquire() -> OpenTransaction:
        return database.hold(internal("lock"), network=network, purpose=purpose)

    def keep(holder: OpenTransaction) -> None:
        # A load balancer drops a connection that stays silent.
        while not is_done.wait(_HEARTBEAT_SECONDS):
            if not holder.is_alive():
                holder.close()
                with suppress(DatabaseError):
                    holder = acquire()
        holder.close()

    is_done = threading.Event()
    with step(f"Waiting for another command that writes {purpose}"):
        keeper = threading.Thread(target=keep, args=[acquire()], daemon=True)
    keeper.start()
    try:
        database.catch_up()
        yield
    finally:
        is_done.set()
        keeper.join(_RELEASE_SECONDS)
