"""Memory with and without a Dask cluster, on generated networks."""

import hashlib
import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple
from unittest import mock

import smlp_graph
from benchmarks.data_sets import write_cannes
from benchmarks.measuring import Cost, command, own_server, report, with_warm_kernels
from benchmarks.scale.dask_cluster import GIB, started_cluster
from benchmarks.stored_results import delete_models

_NETWORK = "cannes"
_OTHER_COMMANDS = (
    "signs",
    "predict --method smlp",
    "evaluate --layer raid --last 1 --runs 1 --method learned --method smlp",
)


class _Run(NamedTuple):
    client: Cost
    output_digest: str
    #: Of the client, the scheduler and the workers, in GiB.
    largest_peak: float
    cluster_summary: str = ""


def three_times_cannes(data: Path) -> None:
    with _stored_cannes(3):
        _compare("predict", worker_counts=(2, 4))


def ten_times_cannes(data: Path) -> None:
    with _stored_cannes(10):
        _compare("predict", worker_counts=(4, 2))
        for work in _OTHER_COMMANDS:
            _compare(f"{work} --no-write", worker_counts=(4,))


@contextmanager
def _stored_cannes(factor: int) -> Iterator[None]:
    no_cache = mock.patch.dict(os.environ, SMLP_CACHE_LIMIT="0")
    with TemporaryDirectory() as scratch, no_cache, own_server():
        write_cannes(file := Path(scratch) / "events.parquet", factor)
        report(f"{factor} times Cannes size: load", str(command("load", file, "-n", _NETWORK)))
        # Each run that is measured then replaces a stored one.
        command("predict", "-n", _NETWORK)
        yield


def _compare(work: str, worker_counts: tuple[int, ...]) -> None:
    local = with_warm_kernels(partial(_run_command, work))
    report(f"{work}, locally", str(local.client))
    for workers in worker_counts:
        run = with_warm_kernels(partial(_run_on_cluster, work, workers))
        is_equal = run.output_digest == local.output_digest
        title = f"{work}, {workers} workers"
        report(title, f"client {run.client}; {run.cluster_summary}")
        report(
            f"{title}, beside the local run",
            f"{'equal output' if is_equal else 'DIFFERENT OUTPUT'}; "
            f"{run.client.seconds / local.client.seconds:.2f}× the time; "
            f"the largest process has {run.largest_peak / local.largest_peak:.3f}× the peak",
        )


def _run_on_cluster(work: str, workers: int) -> _Run:
    with started_cluster(workers) as cluster:
        run = _run_command(f"{work} --scheduler {cluster.address}")
        largest_peak = max(run.client.gibibytes, max(cluster.peaks) / GIB)
        return run._replace(largest_peak=largest_peak, cluster_summary=cluster.summary())


def _run_command(work: str) -> _Run:
    delete_models(_NETWORK)
    with TemporaryFile() as output:
        cost = command(*work.split(), "-n", _NETWORK, "--format", "csv", output=output)
        output.seek(0)
        return _Run(cost, hashlib.file_digest(output, "sha256").hexdigest(), cost.gibibytes)


def fifty_million(data: Path) -> None:
    with TemporaryDirectory() as scratch:
        file = Path(scratch) / "events.parquet"
        # Apart, so that generating does not count towards this process's peak.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(write_cannes, file, 50).result()
        from_parquet(file)


def from_parquet(file: Path) -> None:
    with started_cluster(4) as cluster:
        started = time.perf_counter()
        network = smlp_graph.analyze(file, scheduler=cluster.address)
        report("Read 50 million events", f"{time.perf_counter() - started:.0f} s")
        predictions = len(network.predict("raid"))
        report(
            f"And make {predictions:,} predictions of raids",
            f"{time.perf_counter() - started:.0f} s; client {cluster.own_peak / GIB:.2f} GiB; "
            f"{cluster.summary()}; at most {cluster.peak_in_all / GIB:.1f} GiB in all",
        )
