"""Sixteen readers and a writer for ten minutes, in which Travian's last four days arrive."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data_sets import TRAVIAN_DAYS, travian_events
from benchmarks.measuring import own_server, report
from benchmarks.service.process import Service, serving

_SECONDS, _READERS, _BATCHES, _FIRST_DAY_POSTED = 600, 16, 200, 27


def run(data: Path) -> None:
    events = travian_events(data).sort_values("time", kind="stable")
    earlier, later = (events[(events.index >= _FIRST_DAY_POSTED) == own] for own in (False, True))
    with own_server() as connection:
        connection.network("demo").drop()
        connection.load(earlier, "soak", **TRAVIAN_DAYS)
        connection.network("soak").predict(top=1)
        with serving() as service:
            service.wait_for("soak")
            start = time.monotonic()
            statuses, memory = soak(service, "soak", earlier, later, _SECONDS, _BATCHES)
            report("Minutes", f"{(time.monotonic() - start) / 60:.1f}")
            counts = int(connection.network("soak").info()["events"].sum()), len(events)
            report("Answers, by status", str(dict(statuses)))
            report(
                "Events stored; sent; in memory", f"{counts}, {service.status_of('soak')['events']}"
            )
            peaks = [f"{own.max() / 2**30:.2f}" for own in np.array_split(memory, 10)]
            report("Most memory in each tenth of the time, in GiB", ", ".join(peaks))


def soak(
    service: Service,
    name: str,
    earlier: pd.DataFrame,
    later: pd.DataFrame,
    seconds: float,
    batches: int,
) -> tuple[Counter[int], np.ndarray]:
    """The statuses of all answers, and the memory after each batch. Readers never pause."""
    asked = list(earlier[-20_000:].query("source != target").itertuples())
    is_over, acknowledged = threading.Event(), [0]

    def read(seed: int) -> Counter[int]:
        chance, statuses = random.Random(seed), Counter[int]()
        while not is_over.is_set():
            row, least, kind = chance.choice(asked), acknowledged[0], chance.randrange(10)
            if kind < 5:
                answer = service.post(name, "score", [[row.source, row.target]], layer=row.layer)
            elif kind < 8:
                answer = service.get(name, "predict", source=row.source, layer=row.layer)
            elif kind < 9:
                ends = {"source": row.source, "target": row.target}
                answer = service.get(name, "explain", layer=row.layer, **ends)
            else:
                statuses[service.page(name, "activity", id=row.source).status] += 1
                continue
            statuses[answer.status] += 1
            if answer.status == 200 and answer.json()["events"]["count"] < least:
                raise AssertionError("An answer lacks events that had been acknowledged.")
        return statuses

    # Events of one instant stay together, since a later batch would replace those of their key.
    ranks = later["time"].rank(method="min").to_numpy()
    statuses, memory, start = Counter[int](), [], time.monotonic()
    with ThreadPoolExecutor(_READERS) as threads:
        readers = [threads.submit(read, seed) for seed in range(_READERS)]
        try:
            for number, batch in later.groupby((ranks - 1) * batches // len(later)):
                answer = service.post(name, "events", batch).checked()
                acknowledged[0] = answer.json()["events"]["count"]
                statuses[answer.status] += 1
                memory.append(service.process.memory_info().rss)
                time.sleep(max(start + seconds * (number + 1) / batches - time.monotonic(), 0))
        finally:
            is_over.set()
    return sum((own.result() for own in readers), statuses), np.array(memory)
