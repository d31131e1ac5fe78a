"""Two commands at a time, with a client or the server killed or their connections cut.

A command that failed, or warned that something was unfinished, is run again, as its message says.
The database and every answer must then be what the commands give in some order.

In other rounds, someone edits the events in Cypher while `predict` runs, or restores a backup.
"""

import logging
import multiprocessing
import os
import random
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, permutations
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import smlp_graph
from benchmarks.measuring import own_server, report
from benchmarks.reliability.backups import back_up, restore
from benchmarks.reliability.fault_model import (
    Ask,
    Command,
    Load,
    Predict,
    Reverse,
    State,
    listed,
    random_command,
)
from benchmarks.reliability.proxy import COMMIT, Link, Proxy

FAULTS = ["client", "cut", "client", "cut", "none", "server", "client", "cut", "client", "cut"]
FAULTS += ["edit", "edit", "restore"]
_NAME, _SECONDS = "faults", 300
_EVENTS = """
MATCH (x:SmlpPlayer {network: $n})-[e]->(y) WHERE type(e) <> 'PREDICTED'
RETURN toLower(type(e)), x.id, y.id, e.at.epochSeconds, e.count, e.weight
"""
_PREDICTIONS = """
MATCH (x:SmlpPlayer {network: $n})-[p:PREDICTED]->(y)
RETURN p.layer AS layer, x.id AS source, y.id AS target, p.rank AS rank
"""
_ADD_THEIRS = """
CREATE (:Theirs:Invoice {id: 'p1'})-[:PREDICTED {run: 'theirs'}]->(:Theirs:Run {network: $n}),
       (:Theirs:Layer {network: $n, name: 'raid'})-[:CORRELATES]->(:Theirs:Network {name: $n}),
       (:Theirs:Player {id: 'p2'})-[:RAID]->(:Theirs:Player {id: 'p3'})
"""
_THEIRS = """
MATCH (x:Theirs) RETURN elementId(x) AS id, labels(x), properties(x),
  [(x)-[r]-(y) | [type(r), properties(r), elementId(y)]] ORDER BY id
"""


@dataclass(frozen=True)
class Attempt:
    command: Command
    is_done: bool
    answer: object = None


def run(data: Path) -> None:
    with own_server() as connection:
        tally = rounds(connection.local_server, FAULTS * 10, seed=0)
    report("Rounds that equal the model", ", ".join(f"{n} {what}" for what, n in tally.items()))


def rounds(server: smlp_graph.LocalServer, faults: list[str], seed: int) -> Counter[str]:
    """One round for each fault. Raises AssertionError at the first that the model contradicts."""
    chance, tally, credentials = random.Random(seed), Counter[str](), server.start().credentials

    def connected() -> smlp_graph.Connection:
        proxy.target = server.start().credentials.uri
        return smlp_graph.connect(proxy.target, password=credentials.password)

    with Proxy(credentials.uri) as proxy:
        first = Load(0, add=False)
        _Client(first, proxy.uri, credentials.password).outcome()
        state = first.model(State())[0]
        for number, fault in enumerate(faults):
            with connected() as connection:
                # They take the ids of the nodes that the last round deleted.
                connection._database.write(_ADD_THEIRS, n=_NAME)
                theirs = connection._database.read(_THEIRS)
            if fault == "edit":
                attempts, struck = _edit_during_predict(chance, proxy, connected), True
            elif fault == "restore":
                attempts, struck = _edit_around_a_restore(server, connected), True
            else:
                commands = [random_command(chance) for _ in range(2)]
                attempts, struck = _race(commands, fault, chance, proxy, server)
            with connected() as connection:
                commands = [attempt.command for attempt in attempts]
                again = [attempt.command for attempt in attempts if not attempt.is_done]
                repeats = _recovered(again, proxy.uri, credentials.password)
                found = _stored(connection)
                explained = [s for s in _outcomes(state, attempts, repeats) if _view(s) == found]
                if not explained or connection._database.read(_THEIRS) != theirs:
                    raise AssertionError(
                        f"Round {number} ({fault}, {commands}) left a wrong graph."
                    )
                state = explained[0]
                if _done(Ask(), connection).answer != Ask().model(state)[1]:
                    raise AssertionError(
                        f"Round {number} ({fault}, {commands}) left a stale cache."
                    )
            tally.update({"rounds": 1, f"with {fault} struck": struck, "repeated": len(again)})
        with connected() as connection:
            connection.network(_NAME).drop()
            if connection._database.read(_THEIRS) != theirs:
                raise AssertionError("The drop changed nodes that are not ours.")
    return +tally


def _race(
    commands: list[Command],
    fault: str,
    chance: random.Random,
    proxy: Proxy,
    server: smlp_graph.LocalServer,
) -> tuple[list[Attempt], bool]:
    """The fault strikes some milliseconds after a random commit, so that it lands amid the work."""
    running, commits, is_due = server.status(), count(), threading.Event()
    due, delay, victim = chance.randrange(4, 45), chance.uniform(0, 0.02), chance.randrange(2)

    class Counting(Link):
        def request(self, data: bytes) -> bytes:
            if COMMIT in data and next(commits) == due:
                is_due.set()
            return data

    proxy.new_link = Counting
    clients = [_Client(each, proxy.uri, running.credentials.password) for each in commands]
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


def _edit_during_predict(
    chance: random.Random, proxy: Proxy, connected: Callable[[], smlp_graph.Connection]
) -> list[Attempt]:
    """One of its commits is held up until the edit is made."""
    commits, due, edits = count(), chance.randrange(4, 30), []

    class Editing(Link):
        def request(self, data: bytes) -> bytes:
            if COMMIT in data and next(commits) == due:
                edits.append(_done(Reverse("trade"), connection))
            return data

    with connected() as connection:
        proxy.new_link, password = Editing, connection._database.credentials.password
        predicted = _Client(Predict(chance.randint(2, 6)), proxy.uri, password).outcome()
        proxy.new_link = Link
    if not edits:
        raise AssertionError("predict ended before the edit was due.")
    return [predicted, *edits]


def _edit_around_a_restore(
    server: smlp_graph.LocalServer, connected: Callable[[], smlp_graph.Connection]
) -> list[Attempt]:
    """The edit after the restore gets the transaction number of the one that was undone."""
    with TemporaryDirectory() as folder:
        back_up(server, Path(folder))
        with connected() as connection:
            _done(Reverse("chat"), connection)
            _done(Ask(), connection)
        restore(server, Path(folder))
    with connected() as connection:
        return [_done(Reverse("trade"), connection)]


def _done(command: Ask | Reverse, connection: smlp_graph.Connection) -> Attempt:
    return Attempt(command, is_done=True, answer=command.send(connection, _NAME, Path()))


def _kill(pid: int) -> None:
    process = psutil.Process(pid)
    process.kill()
    while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.05)


def _recovered(commands: list[Command], uri: str, password: str) -> list[Attempt]:
    """A command that warns of the other's unfinished work goes after it."""
    repeats = [_Client(command, uri, password).outcome() for command in commands]
    repeats += [_Client(a.command, uri, password).outcome() for a in repeats if not a.is_done]
    if sum(attempt.is_done for attempt in repeats) != len(commands):
        raise AssertionError(f"Running {commands} again did not finish them.")
    return repeats


def _outcomes(state: State, raced: list[Attempt], repeats: list[Attempt]) -> Iterator[State]:
    """For each order that explains the answers. A failed attempt may or may not have counted."""

    def after(state: State, attempts: list[Attempt]) -> Iterator[State]:
        if not attempts:
            yield state
            return
        changed, answer = attempts[0].command.model(state)
        if not attempts[0].is_done:
            yield from after(state, attempts[1:])
        if not attempts[0].is_done or answer == attempts[0].answer:
            yield from after(changed, attempts[1:])

    for order in permutations(raced):
        yield from after(state, [*order, *repeats])


def _view(state: State) -> object:
    """What `_stored` should find."""
    counts = state.counts()
    layers = {
        layer: (
            sum(count for key, count in counts.items() if key[0] == layer),
            len({player for key in counts if key[0] == layer for player in key[1:3]}),
        )
        for layer in {key[0] for key in counts}
    }
    players = len({player for key in counts for player in key[1:3]})
    events = sorted((*key, count, float(count)) for key, count in counts.items())
    return events, state.predictions, layers, players, players, False


def _stored(connection: smlp_graph.Connection) -> object:
    events = sorted(tuple(row) for row in connection._database.read(_EVENTS, n=_NAME))
    predictions = listed(connection.cypher(_PREDICTIONS, n=_NAME))
    info = connection.network(_NAME).info()
    layers = {row.layer: (row.events, row.players) for row in info.itertuples()}
    nodes = len(connection.cypher("MATCH (p:Player {network: $n}) RETURN p.id", n=_NAME))
    return events, predictions, layers, nodes, info.attrs["players"], info.attrs["unfinished"]


class _Client:
    """A command in a process of its own."""

    def __init__(self, command: Command, uri: str, password: str) -> None:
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
    command: Command, uri: str, password: str, folder: Path, environment: dict, pipe: Pipe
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
            answer = command.send(connection, _NAME, folder)
    except smlp_graph.DatabaseError:
        pipe.send(Attempt(command, is_done=False))
    else:
        is_done = not any("unfinished" in text or "next `predict`" in text for text in warnings)
        pipe.send(Attempt(command, is_done, answer))
