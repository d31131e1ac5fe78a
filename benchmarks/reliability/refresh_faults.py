"""Each morning, `refresh` is struck by a fault and run again.

A twin network gets the same files and no faults. Both must then hold the same results, and give
the same briefing.
"""

import random
from collections import Counter
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import smlp_graph
from benchmarks.reliability.clients import NETWORK, Client, race
from benchmarks.reliability.proxy import COMMIT, Link, Proxy

FAULTS = ["client", "cut", "client", "server", "client", "cut"]
_TWIN = "twin"
_PLAYERS, _EVENTS_A_DAY, _DAYS_BEFORE = 80, 300, 6
_STORED = """
CALL () {
  MATCH (x {network: $name})-[row]->(y:Player)
  RETURN type(row) AS type,
         [x.layer, CASE WHEN x:Player THEN x.id END, y.id, row.at, row.count, row.layer,
          row.direction, row.probability, row.tail_probability, row.because] AS facts
  UNION ALL
  MATCH (run:SmlpRun|SmlpActivityRun|SmlpOutcome|SmlpModel {network: $name})
  RETURN 'run' AS type, [labels(run), run.kind, run.layer, run.status, run.hits] AS facts
}
RETURN type, facts
"""


@dataclass(frozen=True)
class Refresh:
    feed: Path
    is_of_twin: bool = False

    def send(self, connection: smlp_graph.Connection, name: str, folder: Path) -> dict[str, Any]:
        briefing = connection.refresh(self.feed, _TWIN if self.is_of_twin else name, top=3)
        return briefing.to_dict() | {"network": None}


def mornings(server: smlp_graph.LocalServer, faults: list[str], seed: int) -> Counter[str]:
    """One for each fault. Raises AssertionError at the first on which the two networks differ."""
    chance, tally, credentials = random.Random(seed), Counter[str](), server.start().credentials
    days = _DAYS_BEFORE + len(faults)
    world = smlp_graph.generate_world(_PLAYERS, days, days * _EVENTS_A_DAY, seed=seed)
    by_day = [events for _, events in world.groupby(world["time"].dt.date)]
    with Proxy(credentials.uri) as proxy, TemporaryDirectory() as folder:
        feed, password = Path(folder), credentials.password
        for day, events in enumerate(by_day):
            events.to_csv(feed / f"{day:03}.csv", index=False)
            if day < _DAYS_BEFORE:
                continue
            fault = faults[day - _DAYS_BEFORE]
            wanted, commits = _undisturbed(feed, proxy, password)
            (first,), struck = race([Refresh(feed)], fault, chance, proxy, server, range(commits))
            proxy.new_link, proxy.target = Link, server.start().credentials.uri
            last = first if first.is_done else Client(Refresh(feed), proxy.uri, password).outcome()
            with smlp_graph.connect(proxy.target, password=password) as connection:
                found, right = (Counter(stored(connection, name)) for name in (NETWORK, _TWIN))
            if found != right:
                raise AssertionError(
                    f"Day {day} ({fault}) left {(found - right).total()} wrong rows, such as "
                    f"{list(found - right)[:3]}, and lacks {list(right - found)[:3]}."
                )
            if last.answer != wanted:
                raise AssertionError(f"Day {day} ({fault}) gave {last.answer}, and not {wanted}.")
            tally.update({"mornings": 1, f"with {fault} struck": struck})
            tally["repeated"] += not first.is_done
    with smlp_graph.connect(server.start().credentials.uri, password=password) as connection:
        for name in (NETWORK, _TWIN):
            connection.network(name).drop()
    return +tally


def stored(connection: smlp_graph.Connection, name: str) -> list[str]:
    """A network's events and results, without what differs from run to run, such as ids."""
    return sorted(map(str, connection.cypher(_STORED, name=name).to_numpy().tolist()))


def _undisturbed(feed: Path, proxy: Proxy, password: str) -> tuple[object, int]:
    """The twin's briefing, and the number of commits that it took."""
    commits = count()

    class Counting(Link):
        def request(self, data: bytes) -> bytes:
            if COMMIT in data:
                next(commits)
            return data

    proxy.new_link = Counting
    attempt = Client(Refresh(feed, is_of_twin=True), proxy.uri, password).outcome()
    if not attempt.is_done:
        raise AssertionError("A refresh failed without a fault.")
    return attempt.answer, next(commits)
