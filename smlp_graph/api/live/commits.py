"""Tells whether anyone else has written to the database, such as by Cypher of their own."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from smlp_graph.database.client import Database
from smlp_graph.database.log_position import LogPosition, log_position


class OwnCommits:
    """Counts this process's batches, to compare them with the commits in Neo4j's log."""

    def __init__(self, database: Database) -> None:
        self._database, self._counting = database, threading.Lock()
        self._made = self._under_way = 0
        self._position: LogPosition | None = log_position(database)
        self._made_by_position = 0

    @contextmanager
    def making_one(self) -> Iterator[None]:
        with self._counting:
            self._under_way += 1
        is_committed = False
        try:
            yield
            is_committed = True
        finally:
            with self._counting:
                self._made += is_committed
                self._under_way -= 1

    def have_others_committed(self) -> bool:
        """Since it last said so. True also if the server will not tell."""
        made_before, earlier = self._made, self._position
        position = log_position(self._database)
        with self._counting:
            most_of_ours = self._made + self._under_way - self._made_by_position
        if position and earlier:
            commits = 0 if position == earlier else position.commits_since(earlier)
            if commits is not None and commits <= most_of_ours:
                return False
        self._position, self._made_by_position = position, made_before
        return True
