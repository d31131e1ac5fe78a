"""The service is killed while events are posted. Nothing is sent again."""

import random
import threading
from collections import Counter
from contextlib import suppress
from http.client import HTTPException
from itertools import count
from pathlib import Path

import smlp_graph
from benchmarks.measuring import own_server, report
from benchmarks.service.process import serving

_EVENTS_IN_BATCH, _FIRST_SECOND = 50, 1_704_500_000
_BY_BATCH = """
MATCH (:Player {network: $name})-[event]->(:Player) WHERE event.weight > 1000
RETURN toInteger(event.weight / event.count) - 1001 AS batch, sum(event.count) AS events
"""


def run(data: Path) -> None:
    with own_server() as connection:
        report("20 kills while posting", str(dict(kills(connection, "killed", 20, seed=0))))


def kills(connection: smlp_graph.Connection, name: str, rounds: int, seed: int) -> Counter[str]:
    """Raises AssertionError if a batch is lost after its answer, doubled, or stored in part."""
    chance, numbers, acknowledged = random.Random(seed), count(), set[int]()
    connection.load(smlp_graph.generate_world(60, 5, 900, seed=seed), name)
    connection.network(name).predict(top=1)
    for _ in range(rounds):
        with serving("-n", name) as service, suppress(OSError, HTTPException):
            service.wait_for(name)
            killer = threading.Timer(chance.uniform(0, 1), service.process.kill)
            for turn, number in enumerate(numbers):
                service.post(name, "events", _batch(number)).checked()
                acknowledged.add(number)
                if not turn:
                    killer.start()
    stored = dict(connection.cypher(_BY_BATCH, name=name).to_numpy())
    if acknowledged - stored.keys() or set(stored.values()) != {_EVENTS_IN_BATCH}:
        raise AssertionError(f"Acknowledged were {acknowledged}, and stored are {stored}.")
    info = connection.network(name).info()
    if info.attrs["unfinished"] or info["events"].sum() != 900 + sum(stored.values()):
        raise AssertionError(f"The network's counts are wrong: {info}")
    return Counter(sent=next(numbers), acknowledged=len(acknowledged), stored=len(stored))


def _batch(number: int) -> list[dict[str, object]]:
    """Its weight tells it apart. It has two layers, and brings players."""
    return [
        {
            "source": f"new{number}",
            "target": f"old{place}",
            "time": _FIRST_SECOND + 60 * number + place,
            "layer": ("raid", "trade")[place % 2],
            "weight": 1001 + number,
        }
        for place in range(_EVENTS_IN_BATCH)
    ]
