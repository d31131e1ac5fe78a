"""A Dask cluster on this machine, whose processes' memory is watched."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory

import psutil
from distributed import Client

from benchmarks.measuring import ROOT
from smlp_graph.database.server.settings import free_port

GIB = 2**30


@dataclass
class Cluster:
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

    def summary(self) -> str:
        """Only while the processes run."""
        scheduler, *workers = (f"{peak / GIB:.2f}" for peak in self.peaks)
        processor_times = (f"{sum(process.cpu_times()[:2]):.0f}" for process in self.processes[1:])
        return (
            f"scheduler {scheduler} GiB; workers {', '.join(workers)} GiB, "
            f"with {', '.join(processor_times)} s of processor"
        )


@contextmanager
def started_cluster(workers: int) -> Iterator[Cluster]:
    """A scheduler and its workers, each a process of one thread on loopback."""
    cluster, is_over = Cluster(f"tcp://127.0.0.1:{free_port()}"), threading.Event()
    # As in Dask's own local cluster. A worker spills to disk from 60% of it.
    limit = psutil.virtual_memory().total // workers
    worker = [cluster.address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1"]
    with TemporaryDirectory() as folder:

        def start(program: str, *arguments: str) -> None:
            line = [sys.executable, "-m", f"distributed.cli.{program}", *arguments]
            line += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": folder, "PYTHONPATH": str(ROOT)}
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
    with Client(address, timeout=120) as client:
        client.wait_for_workers(workers, timeout=120)
