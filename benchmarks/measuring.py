"""Timing, memory, and a Neo4j that belongs to the benchmark alone."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import smlp_graph
from smlp_graph.database.credentials import configured_credentials


def report(work: str, result: str) -> None:
    print(f"| {work} | {result} |", flush=True)


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of `repeats`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass(frozen=True)
class Cost:
    seconds: float
    gibibytes: float
    #: The share of the machine's working time that its host gave to others.
    stolen: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gibibytes:.2f} GiB, {self.stolen:.0%} stolen"


def command(*arguments: object) -> Cost:
    """The wall time and peak resident memory of one `smlp` command, without the server's."""
    start, peak, before = time.perf_counter(), 0, _processor_seconds()
    line = [sys.executable, "-m", "smlp_graph", *map(str, arguments)]
    with psutil.Popen(
        line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if process.returncode:
            sys.exit(
                f"smlp {arguments[0]} ended with {process.returncode}: {process.stderr.read()}"
            )
    worked, stolen = _processor_seconds() - before
    return Cost(time.perf_counter() - start, peak / 2**30, stolen / max(worked + stolen, 0.01))


def _processor_seconds() -> np.ndarray:
    times = psutil.cpu_times()
    return np.array([times.user + times.system, getattr(times, "steal", 0)])


@contextmanager
def own_server(prepare: Callable[[Path], object] = Path.exists) -> Iterator[smlp_graph.Connection]:
    """A new local server that has run the demo, with compiled code cached."""
    if configured_credentials():
        sys.exit("Unset NEO4J_URI and SMLP_CREDENTIALS: the benchmarks start their own server.")
    with TemporaryDirectory(prefix="smlp-bench-") as home:
        os.environ["SMLP_HOME"] = home
        server = smlp_graph.LocalServer()
        server.home.mkdir()
        prepare(server.home)
        try:
            command("demo", "--method", "smlp")
            smlp_graph.analyze(smlp_graph.generate_world(160, 8, 5_000)).predict("raid", "learned")
            with smlp_graph.connect() as connection:
                yield connection
        finally:
            server.stop()
