"""On a real scheduler with two worker processes."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest

from smlp_graph import InputError, SmlpError
from smlp_graph.database.server.settings import free_port
from smlp_graph.feedback import listening
from smlp_graph.forecast import shortlist
from tests.support import during

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    address, folder = f"tcp://127.0.0.1:{free_port()}", tmp_path_factory.mktemp("dask")

    def start(program, *arguments):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.{program}",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        return subprocess.Popen([*command, *arguments], env=environment, stderr=subprocess.DEVNULL)

    processes = [start("dask_scheduler", "--host", address)]
    processes += [
        start("dask_worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1")
        for _ in range(2)
    ]
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:], processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("method", ["smlp", "learned"])
def test_predictions_equal_the_local_ones(cluster, world, monkeypatch, method):
    monkeypatch.setattr(shortlist, "_PAIRS_PER_BLOCK", 4_000)
    spread = world.predict("raid", method, scheduler=cluster[0])
    pd.testing.assert_frame_equal(spread, world.predict("raid", method), check_exact=True)


def test_an_evaluation_equals_the_local_one_even_if_a_worker_is_killed(cluster, world):
    address, workers, _ = cluster
    options = {"methods": ["smlp", "mi", "learned"], "last": 3, "runs": 2}

    @contextmanager
    def kill_after_the_first_result(description, total):
        yield lambda amount: workers[0].kill()

    with listening(kill_after_the_first_result):
        spread = world.evaluate(scheduler=address, **options)
    assert workers[0].wait(10) != 0
    pd.testing.assert_frame_equal(spread, world.evaluate(**options), check_exact=True)


def test_a_cluster_that_dies_gets_a_plain_message(cluster, world, monkeypatch):
    address, workers, scheduler = cluster
    monkeypatch.setattr("smlp_graph.compute.workers._WORKER_SECONDS", 2)
    options = {"methods": "cn", "last": 3, "runs": 1, "scheduler": address}

    def kill_workers():
        for worker in workers:
            worker.kill()

    with during("Evaluating", kill_workers), pytest.raises(SmlpError, match="no workers for 2 s"):
        world.evaluate(**options)

    monkeypatch.setattr(distributed.Client, "wait_for_workers", lambda *given, timeout: None)
    with during("Evaluating", scheduler.kill), pytest.raises(SmlpError, match="was lost"):
        world.evaluate(**options)


def test_an_unreachable_scheduler(world, monkeypatch):
    monkeypatch.setattr("smlp_graph.compute.workers._CONNECT_SECONDS", 1)
    with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
        world.predict(method="cn", scheduler=f"tcp://127.0.0.1:{free_port()}")
