"""What daily use leaves on disk, and what happens when the disk is full."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import psutil

import smlp_graph
from benchmarks.measuring import own_server, report

_DAYS, _PLAYERS, _EVENTS_A_DAY = 60, 1_000, 2_000


def daily_rounds(data: Path) -> None:
    """A model is trained once a week, as the manual advises."""
    world, sizes = smlp_graph.generate_world(_PLAYERS, _DAYS, _DAYS * _EVENTS_A_DAY), []
    with own_server() as connection, TemporaryDirectory() as cache:
        folder = connection.local_server.home / "data"
        for day, (_, today) in enumerate(world.groupby(world["time"].dt.date)):
            with mock.patch.dict(os.environ, SMLP_CACHE=cache):
                connection.load(today, "world", snapshot="1d")
                connection.network("world").predict(keep_model=day > 2 and day % 7 != 2)
            places = folder / "databases", folder / "transactions", Path(cache)
            sizes.append(list(map(_mebibytes, places)))
            if day % 10 == 9:
                most = ", ".join(f"{size:.0f}" for size in np.max(sizes[-10:], axis=0))
                report(f"Days {day - 8} to {day + 1}: most MiB of store, logs and cache", most)
                report("The store's largest files", _largest_files(folder / "databases"))


def _largest_files(folder: Path) -> str:
    files = sorted((file.stat().st_size, file.name) for file in folder.rglob("*") if file.is_file())
    return ", ".join(f"{name} {size / 2**20:.0f}" for size, name in files[:-6:-1])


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
