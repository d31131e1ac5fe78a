"""What daily use leaves on disk, and what happens when the disk is full."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import pandas as pd
import psutil

import smlp_graph
from benchmarks.measuring import own_server, report, show

_DAYS, _PLAYERS, _EVENTS_A_DAY = 60, 1_000, 2_000


def daily_rounds(data: Path) -> None:
    """Beside a server that is only loaded, to tell the events' growth from the rest."""
    events_alone, sizes = (pd.DataFrame(_rounds(predicts)) for predicts in (False, True))
    sizes["store beyond the events"] = sizes["store"] - events_alone["store"]
    sizes.insert(0, "events alone", events_alone["store"])
    tens = [f"{start + 1} to {start + 10}" for start in sizes.index // 10 * 10]
    show("The most in each ten days, in MiB", sizes.groupby(tens, sort=False).max().round(1))


def _rounds(predicts: bool) -> Iterator[dict[str, float]]:
    world = smlp_graph.generate_world(_PLAYERS, _DAYS, _DAYS * _EVENTS_A_DAY)
    with own_server() as connection, TemporaryDirectory() as cache:
        folder = connection.local_server.home / "data"
        with mock.patch.dict(os.environ, SMLP_CACHE=cache):
            for _, today in world.groupby(world["time"].dt.date):
                connection.load(today, "world", snapshot="1d")
                if predicts:
                    connection.network("world").predict()
                yield {
                    "store": _mebibytes(folder / "databases"),
                    "transaction logs": _mebibytes(folder / "transactions"),
                    "cache": _mebibytes(Path(cache)),
                }


def _mebibytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 2**20


def full(data: Path) -> None:
    """The server's log hits a limit on the size of files, in the middle of a load. Linux only."""
    world = smlp_graph.generate_world(_PLAYERS, 10, 50_000)
    with own_server() as connection:
        server, before = connection.local_server, connection.network("demo").predictions()
        logs = (server.home / "data" / "transactions" / "neo4j").glob("neostore.*")
        limit = max(file.stat().st_size for file in logs) + 2**20
        psutil.Process(server.status().pid).rlimit(psutil.RLIMIT_FSIZE, (limit, limit))
        try:
            connection.load(world, "world")
        except smlp_graph.DatabaseError as error:
            report("The load's message", str(error))
        with smlp_graph.connect() as again:
            again.load(world, "world")
            events = again.network("world").info()["events"].sum()
            is_kept = again.network("demo").predictions().equals(before)
            report("Run again", f"{events:,} of {len(world):,} events; the rest is kept: {is_kept}")
