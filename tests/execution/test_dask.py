"""On a real scheduler with three worker processes."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from smlp_graph import InputError, SmlpError, analyze, connect, register_model
from smlp_graph.database.server.settings import free_port
from smlp_graph.graph.storage.chunk_files import ChunkFiles
from smlp_graph.graph.storage.cluster import ClusterEdges
from tests.estimators import Unpicklable
from tests.execution.questions import EVENTS, QUESTIONS, READING, network_with
from tests.support import ROOT, assert_same, during, limited, steps_taken, wait_until

#: Even a small network is then shared out.
SHARING = {"events_for_cluster": 0, "events_per_message": 2_000}

#: By default, four idle processes spend a fifth of a core on watching themselves.
UNWATCHED = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "500ms",
}

CACHES = shutil.ignore_patterns("__pycache__")

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


class Cluster(NamedTuple):
    address: str
    #: The scheduler, and then the workers.
    processes: list[subprocess.Popen]
    restart_a_worker: Callable[[], None]
    #: Starts a program of Dask's, which is killed with the rest.
    start: Callable[..., subprocess.Popen]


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
        environment = os.environ | {
            "DASK_TEMPORARY_DIRECTORY": str(folder),
            "PYTHONPATH": str(ROOT),
        }
        environment |= UNWATCHED | variables
        line = [*command, *arguments]
        # Not in the checkout, which would come before PYTHONPATH.
        started.append(
            subprocess.Popen(line, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        )
        return started[-1]

    started = []
    processes = [start("dask_scheduler", "--host", address)]
    worker = "dask_worker", address, "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1"
    # The second keeps all that it holds on disk.
    for target in ("0.6", "0.0000001"):
        processes.append(start(*worker, DASK_DISTRIBUTED__WORKER__MEMORY__TARGET=target))
    fixed_port = "--worker-port", str(free_port())
    processes.append(start(*worker, *fixed_port))

    def workers_up():
        with distributed.Client(address, timeout=120) as client:
            return len(client.nthreads())

    def restart_the_last():
        processes[-1].kill()
        processes[-1].wait()
        running = sum(process.poll() is None for process in processes[1:])
        wait_until(lambda: workers_up() == running)
        processes.append(start(*worker, *fixed_port))
        wait_until(lambda: workers_up() == running + 1)

    try:
        wait_until(lambda: workers_up() == 3)
        yield Cluster(address, processes, restart_the_last, start)
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_small_network_stays_here_and_that_is_said(cluster, world, caplog):
    with steps_taken() as steps:
        found = world.predict("raid", "smlp", scheduler=cluster.address)
    assert "Sharing out the network" not in steps and "is analysed here" in caplog.text
    assert_same(found, world.predict("raid", "smlp"))


@pytest.mark.parametrize("question", ["learned", "smlp", "signs", "evaluate"])
def test_a_shared_network_gives_the_local_answers(cluster, question):
    ask, network = QUESTIONS[question], network_with(**SHARING)
    with steps_taken() as steps:
        found = ask(network, scheduler=cluster.address)
    assert "Sharing out the network" in steps
    assert_same(found, ask(network_with()))


@pytest.mark.parametrize("size", [10, 100_000], ids=["within the tasks", "sent ahead"])
def test_an_argument_of_any_size_reaches_every_shard(cluster, size):
    values = np.arange(size)
    with network_with(**SHARING)._graph.distributed(cluster.address) as graph:
        shards = graph.multiplex.shards
        found = shards.map(lambda shard, own: (shard.owned.start, own), values)
    assert [start for start, _ in found] == list(shards.starts) and len(found) == 3
    assert all(np.array_equal(own, values) for _, own in found)


def test_files_go_straight_to_the_workers(cluster, world, world_events, tmp_path):
    world_events.to_parquet(tmp_path / "events.parquet")
    network = analyze(tmp_path / "events.parquet", scheduler=cluster.address)
    assert isinstance(network._graph.multiplex.edges, ClusterEdges)
    assert isinstance(network._graph.events.chunks, ChunkFiles)
    assert_same(network.activity(), world.activity())
    pair = world_events.iloc[0][["source", "target"]]
    assert_same(*(own.explain(*pair, "raid", "recency") for own in (network, world)))
    later = {"method": "smlp", "start": "2024-01-11T06:00"}
    assert_same(network.predict("raid", **later), world.predict("raid", **later))
    with pytest.raises(InputError, match="without a scheduler"):
        network.fit()


def test_a_worker_that_stays_paused_gets_a_plain_message(cluster):
    def pause_above(share, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share

    def pause():
        client.run(pause_above, 1e-9)
        wait_until(lambda: not client.sync(client.scheduler.ncores_running))

    with distributed.Client(cluster.address) as client:
        try:
            with during("Sharing", pause), pytest.raises(SmlpError, match="paused for lack"):
                network_with(pause_seconds=0, **SHARING).signs(scheduler=cluster.address)
        finally:
            client.run(pause_above, 0.8)


def test_a_registered_model_and_a_forecaster_work_on_a_cluster(cluster):
    register_model("tree", Unpicklable(max_depth=6))
    forecaster = network_with(**SHARING).fit("raid", "tree", as_of="2024-01-06")
    forecaster.update(EVENTS[EVENTS["time"].between("2024-01-06", "2024-01-06T12:00")])
    assert_same(forecaster.predict(scheduler=cluster.address), forecaster.predict())


def test_a_worker_of_another_release_is_named_and_stays_up(cluster, tmp_path):
    shutil.copytree(ROOT / "smlp_graph", tmp_path / "smlp_graph", ignore=CACHES)
    (tmp_path / "smlp_graph" / "execution" / "cluster_shards.py").unlink()
    address = f"tcp://127.0.0.1:{free_port()}"
    flags = "--no-nanny", "--nthreads", "1", "--listen-address", address
    with distributed.Client(cluster.address) as client:
        worker = cluster.start("dask_worker", cluster.address, *flags, PYTHONPATH=str(tmp_path))
        try:
            wait_until(lambda: address in client.nthreads())
            with pytest.raises(InputError, match=f"worker at {address} has another release"):
                network_with(**SHARING).signs(scheduler=cluster.address)
            assert address in client.nthreads()
        finally:
            worker.kill()
            wait_until(lambda: address not in client.nthreads())


def test_a_scheduler_without_the_package_is_named(cluster, tmp_path):
    # It hides the installed one.
    (tmp_path / "smlp_graph.py").write_text("raise ModuleNotFoundError('none', name='smlp_graph')")
    address = f"tcp://127.0.0.1:{free_port()}"
    cluster.start("dask_scheduler", "--host", address, PYTHONPATH=str(tmp_path))
    with pytest.raises(InputError, match=f"scheduler at {address} does not have smlp-graph"):
        network_with(connect_seconds=120).signs(scheduler=address)


def test_a_worker_that_returns_at_the_same_address_counts_as_lost(cluster, caplog):
    with during("Scoring", cluster.restart_a_worker):
        found = network_with(**SHARING).predict("raid", "recency", scheduler=cluster.address)
    assert "worker was lost" in caplog.text
    assert_same(found, network_with().predict("raid", "recency"))


def test_a_stored_network_outlasts_a_worker(cluster, connection, name, caplog):
    events = EVENTS[EVENTS["time"] > EVENTS["time"].max() - pd.Timedelta(days=6)]
    config = limited(candidates=(40, 40), **SHARING)
    with connect(config=config) as sharing:
        sharing.load(events, name, **READING)
        network, options = sharing.network(name), {"layers": "trade", "use_property": "team"}
        network.predict(as_of=events["time"].max(), **options)
        verified = network.verify()
        with during("Gathering examples", cluster.processes[-1].kill, advances=1):
            found = network.predict(scheduler=cluster.address, **options)
        assert "worker was lost" in caplog.text
        assert_same(found, analyze(events, config=config, **READING).predict(**options))
        assert len(network.predictions()) == len(found)
        assert_same(network.verify(history=True)[:1][verified.columns], verified)


def test_an_evaluation_equals_the_local_one_even_if_a_worker_is_killed(
    cluster, world_events, caplog
):
    world = analyze(world_events, config=limited(**SHARING))
    options = {"methods": ["smlp", "mi", "learned"], "last": 3, "runs": 2}
    with during("Evaluating", cluster.processes[2].kill, advances=1):
        found = world.evaluate(scheduler=cluster.address, **options)
    assert "worker was lost" in caplog.text
    assert_same(found, world.evaluate(**options))


def test_a_cluster_that_dies_gets_a_plain_message(cluster):
    scheduler, *workers = cluster.processes
    network = network_with(worker_seconds=2, **SHARING)
    options = {"methods": "cn", "last": 3, "runs": 1, "scheduler": cluster.address}

    def kill_workers():
        for worker in workers:
            worker.kill()
            worker.wait()

    with during("Evaluating", kill_workers), pytest.raises(SmlpError, match="no workers after 2 s"):
        network.evaluate(**options)

    cluster.restart_a_worker()
    with during("Evaluating", scheduler.kill), pytest.raises(SmlpError, match="was lost"):
        network.evaluate(**options)


def test_an_unreachable_scheduler():
    with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
        network_with(connect_seconds=1).signs(scheduler=f"tcp://127.0.0.1:{free_port()}")
