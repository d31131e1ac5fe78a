"""Memory with and without a Dask cluster, on generated networks."""

import hashlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from unittest import mock

import psutil

import smlp_graph
from benchmarks.data_sets import write_cannes
from benchmarks.measuring import Cost, command, own_server, report
from smlp_graph.database.server.settings import free_port

_GIB = 2**30
_OTHER_COMMANDS = (
    "signs",
    "predict --method smlp",
    "evaluate --layer raid --last 1 --runs 1 --method learned --method smlp",
)


@dataclass
class _Cluster:
    address: str
    #: The scheduler comes first.
    processes: list[psutil.Process] = field(default_factory=list)
    peaks: list[int] = field(default_factory=list)
    #: Of this process, and of it and those together.
    own_peak: int = 0
    peak_in_all: int = 0

    def watch(self, is_over: threading.Event) -> None:
        self.peaks = [0] * len(self.processes)
        while not is_over.wait(0.05):
            with suppress(psutil.Error):
                now = [process.memory_info().rss for process in self.processes]
                self.peaks = list(map(max, self.peaks, now))
                own = psutil.Process().memory_info().rss
                self.own_peak = max(self.own_peak, own)
                self.peak_in_all = max(self.peak_in_all, own + sum(now))

    def __str__(self) -> str:
        scheduler, *workers = (f"{peak / _GIB:.2f}" for peak in self.peaks)
        busy = (f"{sum(process.cpu_times()[:2]):.0f}" for process in self.processes[1:])
        return (
            f"scheduler {scheduler} GiB; workers {', '.join(workers)} GiB, "
            f"with {', '.join(busy)} s of processor"
        )


@contextmanager
def _cluster(workers: int) -> Iterator[_Cluster]:
    """A scheduler and its workers, each a process of one thread on loopback."""
    cluster, is_over = _Cluster(f"tcp://127.0.0.1:{free_port()}"), threading.Event()
    # As in Dask's own local cluster. A worker spills to disk from 60% of it.
    limit = psutil.virtual_memory().total // workers
    worker = [cluster.address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1"]
    with TemporaryDirectory() as folder:

        def start(program: str, *arguments: str) -> None:
            line = [sys.executable, "-m", f"distributed.cli.{program}", *arguments]
            line += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": folder}
            cluster.processes.append(psutil.Popen(line, env=environment, stderr=subprocess.DEVNULL))

        try:
            start("dask_scheduler", "--host", cluster.address)
            for _ in range(workers):
                start("dask_worker", *worker, "--memory-limit", str(limit))
            _wait_for(cluster.address, workers)
            threading.Thread(target=cluster.watch, args=[is_over]).start()
            yield cluster
        finally:
            is_over.set()
            for process in cluster.processes:
                process.kill()
                process.wait()


def _wait_for(address: str, workers: int) -> None:
    from distributed import Client

    with Client(address, timeout=120) as client:
        client.wait_for_workers(workers, timeout=120)


def ten_times_cannes(data: Path) -> None:
    # From the start, since even at this limit a command reads what an earlier one has cached.
    no_cache = mock.patch.dict(os.environ, SMLP_CACHE_LIMIT="0")
    with TemporaryDirectory() as scratch, no_cache, own_server():
        write_cannes(file := Path(scratch) / "events.parquet", 10)
        report("Ten times Cannes size: load", str(command("load", file, "-n", "cannes")))
        # Each run that is measured then replaces a stored one.
        command("predict", "-n", "cannes")
        compare("predict", (4, 2))
        for work in _OTHER_COMMANDS:
            compare(f"{work} --no-write", (4,))


def compare(work: str, sizes: tuple[int, ...]) -> None:
    local, expected = _afresh(work)
    report(f"{work}, locally", str(local))
    for workers in sizes:
        with _cluster(workers) as cluster:
            client, printed = _afresh(f"{work} --scheduler {cluster.address}")
            likeness = "the same output" if printed == expected else "ANOTHER OUTPUT"
            ratio = f"{client.seconds / local.seconds:.2f}× the time"
            report(f"{work}, {workers} workers", f"{client}, {ratio}, {likeness}; {cluster}")


def _afresh(work: str) -> tuple[Cost, str]:
    """With no model stored. Also gives a digest of what it printed."""
    with smlp_graph.connect() as connection:
        connection._database.write("MATCH (model:SmlpModel) DELETE model")
    with TemporaryFile() as output:
        cost = command(*work.split(), "-n", "cannes", "--format", "csv", output=output)
        output.seek(0)
        return cost, hashlib.file_digest(output, "sha256").hexdigest()


def fifty_million(data: Path) -> None:
    with TemporaryDirectory() as scratch:
        file = Path(scratch) / "events.parquet"
        # Apart, so that generating does not count towards this process's peak.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_cannes, file, 50).result()
        from_parquet(file)


def from_parquet(file: Path) -> None:
    with _cluster(4) as cluster:
        started = time.perf_counter()
        network = smlp_graph.analyze(file, scheduler=cluster.address)
        report("Read 50 million events", f"{time.perf_counter() - started:.0f} s")
        predictions = len(network.predict("raid"))
        report(
            f"And make {predictions:,} predictions of raids",
            f"{time.perf_counter() - started:.0f} s; client {cluster.own_peak / _GIB:.2f} GiB; "
            f"{cluster}; at most {cluster.peak_in_all / _GIB:.1f} GiB in all",
        )
