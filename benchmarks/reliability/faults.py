"""Two commands at a time, with a client or the server killed or their connections cut.

A command that failed, or warned that something was unfinished, is run again, as its message says.
The database and every answer must then be what the commands give in some order.

In other rounds, someone edits the events in Cypher while `predict` runs, or restores a backup.
"""

import random
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import count, permutations
from pathlib import Path
from tempfile import TemporaryDirectory

import smlp_graph
from benchmarks.measuring import own_server, report
from benchmarks.reliability import refresh_faults
from benchmarks.reliability.backups import back_up, restore
from benchmarks.reliability.clients import NETWORK, Attempt, Client, race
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


def run(data: Path) -> None:
    with own_server() as connection:
        tally = rounds(connection.local_server, FAULTS * 10, seed=0)
        report("Rounds that equal the model", _in_words(tally))
        tally = refresh_faults.mornings(connection.local_server, refresh_faults.FAULTS * 4, seed=0)
        report("Mornings of `refresh` that equal an undisturbed one's", _in_words(tally))


def _in_words(tally: Counter[str]) -> str:
    return ", ".join(f"{number} {what}" for what, number in tally.items())


def rounds(server: smlp_graph.LocalServer, faults: list[str], seed: int) -> Counter[str]:
    """One round for each fault. Raises AssertionError at the first that the model contradicts."""
    chance, tally, credentials = random.Random(seed), Counter[str](), server.start().credentials

    def connected() -> smlp_graph.Connection:
        proxy.target = server.start().credentials.uri
        return smlp_graph.connect(proxy.target, password=credentials.password)

    with Proxy(credentials.uri) as proxy:
        first = Load(0, add=False)
        Client(first, proxy.uri, credentials.password).outcome()
        state = first.model(State())[0]
        for number, fault in enumerate(faults):
            with connected() as connection:
                # They take the ids of the nodes that the last round deleted.
                connection._database.write(_ADD_THEIRS, n=NETWORK)
                theirs = connection._database.read(_THEIRS)
            if fault == "edit":
                attempts, struck = _edit_during_predict(chance, proxy, connected), True
            elif fault == "restore":
                attempts, struck = _edit_around_a_restore(server, connected), True
            else:
                commands = [random_command(chance) for _ in range(2)]
                attempts, struck = race(commands, fault, chance, proxy, server)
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
            connection.network(NETWORK).drop()
            if connection._database.read(_THEIRS) != theirs:
                raise AssertionError("The drop changed nodes that are not ours.")
    return +tally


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
        predicted = Client(Predict(chance.randint(2, 6)), proxy.uri, password).outcome()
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
    return Attempt(command, is_done=True, answer=command.send(connection, NETWORK, Path()))


def _recovered(commands: list[Command], uri: str, password: str) -> list[Attempt]:
    """A command that warns of the other's unfinished work goes after it."""
    repeats = [Client(command, uri, password).outcome() for command in commands]
    repeats += [Client(a.command, uri, password).outcome() for a in repeats if not a.is_done]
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
    events = sorted(tuple(row) for row in connection._database.read(_EVENTS, n=NETWORK))
    predictions = listed(connection.cypher(_PREDICTIONS, n=NETWORK))
    info = connection.network(NETWORK).info()
    layers = {row.layer: (row.events, row.players) for row in info.itertuples()}
    nodes = len(connection.cypher("MATCH (p:Player {network: $n}) RETURN p.id", n=NETWORK))
    return events, predictions, layers, nodes, info.attrs["players"], info.attrs["unfinished"]
