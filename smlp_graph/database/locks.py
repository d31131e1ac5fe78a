"""Locks that make commands on one network take turns.

A lock is a transaction that stays open, and so can be lost. It only spares commands from
colliding: what makes a write safe is its claim. Take `predictions` before `events`.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal
from uuid import uuid4

from smlp_graph.database.client import Database, OpenTransaction
from smlp_graph.database.cypher import internal
from smlp_graph.errors import DatabaseError
from smlp_graph.feedback import step

Purpose = Literal["events", "predictions"]

_HEARTBEAT_SECONDS = 1.0
_RELEASE_SECONDS = 5.0
_SECONDS_BEFORE_ASKING = 0.25


@contextmanager
def exclusively(database: Database, network: str, purpose: Purpose) -> Iterator[None]:
    """Wait until no other client holds the same lock, and hold it for the block."""

    def acquire() -> OpenTransaction:
        metadata = {"smlp_lock": token}
        return database.hold(internal("lock"), metadata, network=network, purpose=purpose)

    def keep(holder: OpenTransaction) -> None:
        # A load balancer drops a connection that stays silent.
        while not is_done.wait(_HEARTBEAT_SECONDS):
            if not holder.is_alive():
                holder.close()
                with suppress(DatabaseError):
                    holder = acquire()
        holder.close()

    token, is_done = uuid4().hex, threading.Event()
    with _saying_if_blocked(database, token, f"Waiting for another command that writes {purpose}"):
        keeper = threading.Thread(target=keep, args=[acquire()], daemon=True)
    keeper.start()
    try:
        database.catch_up()
        yield
    finally:
        is_done.set()
        keeper.join(_RELEASE_SECONDS)


@contextmanager
def _saying_if_blocked(database: Database, token: str, description: str) -> Iterator[None]:
    """The server is asked, since one that has just started is slow even when nobody is ahead."""

    def watch() -> None:
        with suppress(DatabaseError):
            while not is_over.wait(_SECONDS_BEFORE_ASKING):
                if database.read(internal("is_blocked"), token=token)[0]["is_blocked"]:
                    with step(description):
                        is_over.wait()

    is_over, watcher = threading.Event(), threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join(_RELEASE_SECONDS)
