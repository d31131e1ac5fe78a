"""Commands in processes of their own, and the faults that strike them while they work."""

import logging
import multiprocessing
import os
import random
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

import psutil

import smlp_graph
from benchmarks.reliability.proxy import COMMIT, Link, Proxy

NETWORK = "faults"
_SECONDS = 300


class Sendable(Protocol):
    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> object: ...


@dataclass(frozen=True)
class Attempt:
    command: Sendable
    is_done: bool
    answer: object = None


def race(
    commands: Sequence[Sendable],
    fault: str,
    chance: random.Random,
    proxy: Proxy,
    server: smlp_graph.LocalServer,
    due_among: range = range(4, 45),
) -> tuple[list[Attempt], bool]:
    """The fault strikes some milliseconds after a random commit, so that it lands amid the work."""
    running, commits, is_due = server.status(), count(), threading.Event()
    due, delay = chance.randrange(due_among.start, due_among.stop), chance.uniform(0, 0.02)
    victim = chance.randrange(len(commands))

    class Counting(Link):
        def request(self, data: bytes) -> bytes:
            if COMMIT in data and next(commits) == due:
                is_due.set()
            return data

    proxy.new_link = Counting
    clients = [Client(each, proxy.uri, running.credentials.password) for each in commands]
    strikes: dict[str, Callable[[], None]] = {
        "client": clients[victim].process.kill,
        "server": lambda: _kill(running.pid),
        "cut": proxy.cut,
    }
    while any(client.is_working() for client in clients) and not is_due.wait(0.01):
        pass
    if struck := is_due.is_set() and fault in strikes:
        time.sleep(delay)
        strikes[fault]()
    return [client.outcome() for client in clients], struck


def _kill(pid: int) -> None:
    process = psutil.Process(pid)
    process.kill()
    while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.05)


class Client:
    """A command in a process of its own."""

    def __init__(self, command: Sendable, uri: str, password: str) -> None:
        context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
        context.set_forkserver_preload([__name__, "smlp_graph.api.stored.predicting"])
        self._command, self._folder = command, TemporaryDirectory()
        self._pipe, theirs = context.Pipe(duplex=False)
        arguments = command, uri, password, Path(self._folder.name), dict(os.environ), theirs
        self.process = context.Process(target=_send, args=arguments, daemon=True)
        self.process.start()
        theirs.close()

    def is_working(self) -> bool:
        return not self._pipe.poll()

    def outcome(self) -> Attempt:
        with self._folder, self._pipe:
            if not self._pipe.poll(_SECONDS):
                raise AssertionError(f"{self._command} hangs.")
            try:
                attempt = self._pipe.recv()
            except (EOFError, OSError):
                attempt = Attempt(self._command, is_done=False)
            self.process.join()
        if self.process.exitcode == 1:
            raise AssertionError(f"{self._command} ended with a traceback.")
        return attempt


def _send(
    command: Sendable, uri: str, password: str, folder: Path, environment: dict, pipe: Pipe
) -> None:
    from smlp_graph.database import deleting, loading, new_runs

    os.environ.update(environment)
    # Small batches give a small network as many moments to fail at as a large one has.
    loading._BATCH = new_runs.ROWS_PER_BATCH = 40
    deleting._PLAYERS_PER_BATCH = 3
    warnings: list[str] = []
    logging.getLogger("smlp_graph").addFilter(lambda record: warnings.append(record.getMessage()))
    try:
        with smlp_graph.connect(uri, password=password) as connection:
            answer = command.send(connection, NETWORK, folder)
    except smlp_graph.DatabaseError:
        pipe.send(Attempt(command, is_done=False))
    else:
        is_done = not any("unfinished" in text or "next `predict`" in text for text in warnings)
        pipe.send(Attempt(command, is_done, answer))
