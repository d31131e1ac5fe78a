"""On a real scheduler with three worker processes."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest

from smlp_graph import InputError, SmlpError, analyze
from smlp_graph.database.server.settings import free_port
from smlp_graph.feedback import listening
from smlp_graph.forecast import shortlist
from smlp_graph.graph.storage import cluster as spread
from tests.forecast.splitting import EVENTS, QUESTIONS, READING, keep_it_small
from tests.support import assert_same, during, steps_taken, wait_until

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    address, folder = f"tcp://127.0.0.1:{free_port()}", tmp_path_factory.mktemp("dask")

    def start(program, *arguments, **variables):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.{program}",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)} | variables
        return subprocess.Popen([*command, *arguments], env=environment, stderr=subprocess.DEVNULL)

    processes = [start("dask_scheduler", "--host", address)]
    worker = "dask_worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1"
    # The second keeps all that it holds on disk.
    for target in ("0.6", "0.0000001", "0.6"):
        processes.append(start(*worker, DASK_DISTRIBUTED__WORKER__MEMORY__TARGET=target))
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(3, timeout=120)
        yield address, processes[1:], processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("method", ["smlp", "learned"])
def test_predictions_equal_the_local_ones(cluster, world, monkeypatch, method):
    monkeypatch.setattr(shortlist, "_PAIRS_PER_BLOCK", 4_000)
    found = world.predict("raid", method, scheduler=cluster[0])
    pd.testing.assert_frame_equal(found, world.predict("raid", method), check_exact=True)


@pytest.fixture
def sharing(monkeypatch):
    """Even a small network is then shared out."""
    keep_it_small(monkeypatch)
    monkeypatch.setattr(spread, "_FEWEST_EVENTS", 0)
    monkeypatch.setattr(spread, "_EVENTS_SENT_AT_ONCE", 2_000)


@pytest.mark.parametrize("question", ["smlp", "signs", "evaluate"])
@pytest.mark.slow
def test_a_shared_network_gives_the_local_answers(cluster, sharing, question):
    ask, network = QUESTIONS[question], analyze(EVENTS, **READING)
    with steps_taken() as steps:
        found = ask(analyze(EVENTS, **READING), scheduler=cluster[0])
    assert "Sharing out the network" in steps
    assert_same(found, ask(network))


def test_files_go_straight_to_the_workers(cluster, world, world_events, tmp_path):
    world_events.to_parquet(tmp_path / "events.parquet")
    network = analyze(tmp_path / "events.parquet", scheduler=cluster[0])
    assert network._multiplex.links is network._history.layers is None
    assert_same(network.activity(), world.activity())
    pair = world_events.iloc[0][["source", "target"]]
    assert_same(*(own.explain(*pair, "raid", "recency") for own in (network, world)))
    later = {"method": "smlp", "start": "2024-01-11T06:00"}
    assert_same(network.predict("raid", **later), world.predict("raid", **later))
    with pytest.raises(InputError, match="without a scheduler"):
        network.fit()


def test_a_worker_that_stays_paused_gets_a_plain_message(cluster, world, sharing, monkeypatch):
    def pause_above(share, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share

    def pause():
        client.run(pause_above, 1e-9)
        wait_until(lambda: not client.sync(client.scheduler.ncores_running))

    monkeypatch.setattr("smlp_graph.execution.cluster._PAUSE_SECONDS", 0)
    with distributed.Client(cluster[0]) as client:
        try:
            with during("Sharing", pause), pytest.raises(SmlpError, match="paused for lack"):
                world.signs(scheduler=cluster[0])
        finally:
            client.run(pause_above, 0.8)


def test_a_stored_network_outlasts_a_worker(cluster, sharing, connection, name, caplog):
    address, workers, _ = cluster
    events = EVENTS[EVENTS["time"] > EVENTS["time"].max() - pd.Timedelta(days=6)]
    connection.load(events, name, **READING)
    network, options = connection.network(name), {"layers": "trade", "use_property": "team"}
    network.predict(as_of=events["time"].max(), **options)
    verified = network.verify()
    with during("Gathering examples", workers[2].kill, advances=1):
        found = network.predict(scheduler=address, **options)
    assert "worker was lost" in caplog.text
    assert_same(found, analyze(events, **READING).predict(**options))
    assert len(network.predictions()) == len(found)
    assert_same(network.verify(history=True)[:1][verified.columns], verified)


def test_an_evaluation_equals_the_local_one_even_if_a_worker_is_killed(cluster, world):
    address, workers, _ = cluster
    options = {"methods": ["smlp", "mi", "learned"], "last": 3, "runs": 2}

    @contextmanager
    def kill_after_the_first_result(description, total):
        yield lambda amount: workers[0].kill()

    with listening(kill_after_the_first_result):
        found = world.evaluate(scheduler=address, **options)
    assert workers[0].wait(10) != 0
    pd.testing.assert_frame_equal(found, world.evaluate(**options), check_exact=True)


def test_a_cluster_that_dies_gets_a_plain_message(cluster, world, monkeypatch):
    address, workers, scheduler = cluster
    monkeypatch.setattr("smlp_graph.execution.cluster._WORKER_SECONDS", 2)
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
    monkeypatch.setattr("smlp_graph.execution.cluster._CONNECT_SECONDS", 1)
    with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
        world.predict(method="cn", scheduler=f"tcp://127.0.0.1:{free_port()}")
