"""The networks of one database in memory, and the thread that watches for changes to them."""

import threading
import time
from collections.abc import Callable, Collection
from typing import Self

from smlp_graph.api.live.commits import OwnCommits
from smlp_graph.api.live.network import LiveNetwork
from smlp_graph.api.network import Network
from smlp_graph.database.catalog import read_networks
from smlp_graph.database.client import Database
from smlp_graph.errors import DatabaseError, unknown_name
from smlp_graph.feedback import log

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_OF_SILENCE = 4.0
_UNREACHABLE = "Neo4j cannot be reached, so answers are from the events as they were last read."


class LiveDatabase:
    """From `Connection.live`. Close it, or use it in a `with` block."""

    def __init__(
        self,
        database: Database,
        open_network: Callable[[str], Network],
        only: Collection[str],
        write: bool,
    ) -> None:
        self._database, self._open_network, self._only = database, open_network, only
        self._write, self._commits = write, OwnCommits(database)
        self._networks: dict[str, LiveNetwork] = {}
        self._is_closed = threading.Event()
        self._last_contact, self._has_failed = time.monotonic(), False
        self._look()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        self._is_closed.set()
        self._watcher.join(_SECONDS_OF_SILENCE)
        for network in self._networks.values():
            network.close()

    def networks(self) -> list[LiveNetwork]:
        return [network for _, network in sorted(self._networks.items())]

    def network(self, name: str) -> LiveNetwork:
        if network := self._networks.get(name):
            return network
        raise unknown_name("network", name, self._networks)

    def why_unreachable(self) -> str | None:
        """None while Neo4j answers."""
        is_silent = time.monotonic() - self._last_contact > _SECONDS_OF_SILENCE
        return _UNREACHABLE if self._has_failed or is_silent else None

    def _watch(self) -> None:
        while not self._is_closed.wait(_SECONDS_BETWEEN_LOOKS):
            had_failed = self._has_failed
            try:
                self._look()
            except DatabaseError as error:
                self._has_failed = True
                if not (had_failed or self._is_closed.is_set()):
                    log.info("Waiting for Neo4j. %s", error)
            else:
                if had_failed:
                    log.info("Neo4j is back.")

    def _look(self) -> None:
        networks = dict(self._networks)
        states = {name: network._state for name, network in networks.items()}
        records = read_networks(self._database)
        self._last_contact = time.monotonic()
        was_edited = self._commits.have_others_committed()
        for name in networks.keys() - records.keys():
            states.pop(name)
            networks.pop(name).close()
        for name, record in records.items():
            if name in networks:
                networks[name].compare(states.pop(name), record, was_edited)
            elif name in self._only or not self._only:
                about = self._commits, self.why_unreachable, self._write
                networks[name] = LiveNetwork(self._open_network(name), *about)
        self._networks, self._has_failed = networks, False
