"""The time of each kind of request, for one client, with the last snapshot under way."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.data_sets import READING, TRAVIAN_DAYS, higgs_events, travian_events
from benchmarks.measuring import own_server, report, seconds
from benchmarks.service.process import Service, serving

_BATCH, _BATCHES, _QUESTIONS, _WARMING = 100, 60, 100, 15
_NAME = "served"


def run(data: Path) -> None:
    with own_server() as connection:
        connection.network("demo").drop()
        measure(connection, "Travian", travian_events(data), TRAVIAN_DAYS)
        measure(connection, "Higgs", higgs_events(data), READING["higgs"])


def measure(
    connection: smlp_graph.Connection, title: str, events: pd.DataFrame, reading: dict[str, Any]
) -> None:
    events = events.sort_values("time", kind="stable")
    held_back = events["time"] >= events["time"].iloc[-(_BATCHES + 1) * _BATCH]
    earlier, later = events[~held_back], events[held_back]
    connection.load(earlier, _NAME, **reading)
    with serving() as service:
        spent = seconds(partial(service.wait_for, _NAME))
        report(f"{title}: from the link until it is ready, with a first refresh", f"{spent:.0f} s")
        questions(service, title, earlier)
        batches(service, title, earlier, later[:-_BATCH])
        connection.load(later[-_BATCH:], _NAME)
        spent = seconds(partial(_until_it_has, service, connection.network(_NAME)))
        report(f"{title}: another's load, until it counts in answers", f"{spent:.1f} s")
        report(f"{title}: memory", f"{service.process.memory_info().rss / 2**30:.2f} GiB")
    connection.network(_NAME).drop()


def questions(service: Service, title: str, events: pd.DataFrame) -> None:
    """About the ends of recent events, so mostly about busy players. No source comes twice."""
    recent = events[-20_000:].query("source != target").sample(frac=1, random_state=0)
    asked = list(recent.drop_duplicates("source")[: _WARMING + _QUESTIONS].itertuples())
    while "data-waiting" in service.page(_NAME, "activity", id=asked[0].source).checked().text:
        time.sleep(0.5)

    def whole_page(row: Any) -> None:
        """As a browser fetches it: the page, and then its parts at once."""
        page = partial(service.page, _NAME, id=row.source, layer=row.layer)
        page("player").checked()
        parts = partial(page, "activity"), partial(page, "list"), partial(page, "list", end="in")
        list(threads.map(lambda part: part().checked(), parts))

    def get(route: str, row: Any, *ends: str) -> None:
        service.get(_NAME, route, layer=row.layer, **{e: getattr(row, e) for e in ends}).checked()

    works: dict[str, Callable[[Any], object]] = {
        "one pair's score": lambda row: _score(service, row),
        "one player's list": lambda row: get("predict", row, "source"),
        "one player's sources": lambda row: get("predict", row, "target"),
        "`explain`": lambda row: get("explain", row, "source", "target"),
        "a player's page, without its parts": lambda row: service.page(
            _NAME, "player", id=row.source
        ),
        "a player's page, whole": whole_page,
    }
    with ThreadPoolExecutor(3) as threads:
        for work, ask in works.items():
            times = [seconds(partial(ask, row)) for row in asked]
            _report(f"{title}: {work}", times[_WARMING:])


def batches(service: Service, title: str, earlier: pd.DataFrame, later: pd.DataFrame) -> None:
    asked, times = next(earlier[-100:].query("source != target").itertuples()), []

    def post_and_ask(batch: pd.DataFrame) -> None:
        stored = service.post(_NAME, "events", batch).checked().json()
        if _score(service, asked)["events"] != stored["events"]:
            raise AssertionError("An answer lacks the events that were just posted.")

    for start in range(0, len(later), _BATCH):
        times.append(seconds(partial(post_and_ask, later[start : start + _BATCH])))
    _report(f"{title}: 100 events posted, and a score that counts them", times)


def _score(service: Service, row: Any) -> Any:
    return (
        service.post(_NAME, "score", [[row.source, row.target]], layer=row.layer).checked().json()
    )


def _until_it_has(service: Service, network: smlp_graph.Network) -> None:
    count = network.info()["events"].sum()
    while service.status_of(_NAME)["events"]["count"] != count:
        time.sleep(0.05)


def _report(work: str, times: list[float]) -> None:
    median, slow, slowest = np.percentile(times, [50, 95, 100]) * 1000
    report(work, f"median {median:.0f} ms, 95% within {slow:.0f} ms, slowest {slowest:.0f} ms")
