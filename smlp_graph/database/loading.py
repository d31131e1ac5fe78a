"""Writes events, so that loading the same ones again changes nothing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.database.catalog import LayerRecord, NetworkRecord, migrate, save_structure
from smlp_graph.database.client import Database, Transaction, in_batches, rows_of
from smlp_graph.database.cypher import internal, quoted, relationship_type
from smlp_graph.database.reading import find_nodes, recounted
from smlp_graph.errors import DatabaseError
from smlp_graph.feedback import Advance, step
from smlp_graph.network.events import Events, PlayerProperties, Roster
from smlp_graph.network.timeline import SECOND, to_datetime

_BATCH = 25_000
_KEY = ["source", "target", "time"]
_OUR_PROPERTIES = ("id", "network")


@dataclass
class Written:
    """Numbers of relationships, by what a load did with them."""

    created: int = 0
    replaced: int = 0
    unchanged: int = 0


class Load:
    """One load into a network. The caller holds the network's lock on events.

    `digest` identifies the events, and `label` names their files, if they have any.
    """

    def __init__(self, database: Database, network: NetworkRecord, digest: str, label: str) -> None:
        self._database, self._digest, self._label = database, digest, label
        self._writer = uuid4().hex
        self.network = network
        self.written = Written()

    def begin(self, layers: Iterable[str]) -> None:
        """Mark the load unfinished. Counts are saved at the end, so a killed load's are redone."""
        database, network = self._database, self.network
        migrate(database, network)
        database.write(internal("claim"), **network.key, writer=self._writer)
        if network.unfinished:
            self.network = network = recounted(database, network)
        for name in layers:
            network.layers.setdefault(name, LayerRecord(name, relationship_type(name)))
        network.unfinished[self._digest] = self._label
        save_structure(database, network, network.layers.values())
        database.write(internal("claim"), **network.key, writer=self._writer)
        self._before = {name: replace(layer) for name, layer in network.layers.items()}
        self._had_players = network.players > 0

    def enrol(self, roster: Roster) -> Ints:
        """Each player's node. Every player passes here once, before any event is written."""
        nodes, is_new = self._nodes(roster.ids, may_exist=self._had_players)
        for name, own in roster.by_layer.items():
            newcomers = self._newcomers(self._before[name], nodes[own], is_new[own])
            self.network.layers[name].players += newcomers
        return nodes

    def write(self, partitions: Iterable[dict[str, Events]], rows: int) -> None:
        """Write events whose players are the nodes from `enrol`."""
        with step("Writing events", rows) as advance:
            for partition in partitions:
                for name, events in partition.items():
                    self._write_layer(self.network.layers[name], events, advance)

    def describe(self, players: PlayerProperties) -> None:
        ids = list(players.by_id)
        if players.adds_players:
            with step("Adding players"):
                self._nodes(ids, may_exist=True)
        # `id` and `network` identify a player, so a file's own columns of those names move aside.
        properties = [
            {
                f"original_{key}" if key in _OUR_PROPERTIES else key: value
                for key, value in own.items()
            }
            for own in players.by_id.values()
        ]
        columns = {"ids": np.array(ids, dtype=object), "properties": np.array(properties)}
        self._in_batches(internal("describe_players"), columns)

    def finish(self) -> None:
        # The same files, corrected since, finish their earlier load too.
        self.network.unfinished = {
            digest: label
            for digest, label in self.network.unfinished.items()
            if digest != self._digest and (label != self._label or not label)
        }
        save_structure(self._database, self.network, self.network.layers.values())

    def _nodes(self, ids: Sequence[str], may_exist: bool) -> tuple[Ints, np.ndarray]:
        """Each id's node, and which of them had to be created."""
        nodes = np.full(len(ids), -1, dtype=np.int64)
        if may_exist:
            nodes = find_nodes(self._database, self.network, ids)
        is_new = nodes < 0
        missing = np.array(ids, dtype=object)[is_new]
        created = self._in_batches(internal("create_players"), {"ids": missing})
        nodes[is_new] = [node for rows in created for node in rows[0]["nodes"]]
        self.network.players += len(missing)
        return nodes, is_new

    def _newcomers(self, layer: LayerRecord, nodes: Ints, is_new: np.ndarray) -> int:
        if not layer.players:
            return len(nodes)
        query, old = internal("count_newcomers", type=quoted(layer.type)), nodes[~is_new]
        counts = in_batches(
            lambda b: self._database.read(query, nodes=old[b])[0][0], len(old), 4 * _BATCH
        )
        return int(is_new.sum() + sum(counts))

    def _write_layer(self, layer: LayerRecord, events: Events, advance: Advance) -> None:
        stored = self._stored_twins(self._before[layer.name], events)
        is_stored = stored["event"].notna().to_numpy()
        differs = (
            is_stored
            & ((stored["weight"] != events.weight) | (stored["count"] != events.rows)).to_numpy()
        )
        changed, new = events.take(differs), events.take(~is_stored)
        columns = {
            "event": stored["event"][differs].to_numpy(np.int64),
            "weight": changed.weight,
            "count": changed.rows,
        }
        self._in_batches(internal("replace_events"), columns)
        advance(events.rows[is_stored].sum())

        seconds, microseconds = np.divmod(new.time, SECOND)
        columns = {
            "source": new.source,
            "target": new.target,
            "weight": new.weight,
            "count": new.rows,
        }
        columns |= {"second": seconds, "nanosecond": microseconds * 1000}
        query = internal("create_events", type=quoted(layer.type))
        self._in_batches(query, columns, lambda batch: advance(new.rows[batch].sum()))

        self.written.created += len(new.time)
        self.written.replaced += len(changed.time)
        self.written.unchanged += int((is_stored & ~differs).sum())
        layer.events += int(events.rows.sum() - stored["count"].sum())
        times = [
            t
            for t in (layer.first, layer.last, events.time.min(), events.time.max())
            if t is not None
        ]
        layer.first, layer.last = int(min(times)), int(max(times))

    def _stored_twins(self, layer: LayerRecord, events: Events) -> pd.DataFrame:
        """For each event, the stored relationship of the same key, or blanks.

        Only events inside the span that the layer had before can have one, so adding a new
        day reads nothing.
        """
        keys = pd.DataFrame(dict(zip(_KEY, events, strict=False)))
        first, last = (
            (0, -1) if layer.first is None or layer.last is None else (layer.first, layer.last)
        )
        inside = events.take((first <= events.time) & (events.time <= last))
        if not len(inside.time):
            return keys.assign(weight=np.nan, count=np.nan, event=np.nan)
        nodes, query = distinct(inside.source), internal("find_events", type=quoted(layer.type))
        span = {"first": to_datetime(inside.time.min()), "last": to_datetime(inside.time.max())}

        def find(batch: slice) -> pd.DataFrame:
            row = self._database.read(query, nodes=nodes[batch], **span)[0]
            return pd.DataFrame(
                {
                    name: np.array(v, float if name == "weight" else np.int64)
                    for name, v in row.items()
                }
            )

        size = max(len(nodes) * 4 * _BATCH // max(len(inside.time), 4 * _BATCH), 1)
        stored = pd.concat(in_batches(find, len(nodes), size)).drop_duplicates(_KEY)
        return keys.merge(stored, how="left", on=_KEY)

    def _in_batches(
        self,
        query: str,
        columns: dict[str, np.ndarray],
        done: Callable[[slice], object] = lambda batch: None,
    ) -> list[list[Any]]:
        def commit(batch: slice) -> list[Any]:
            own = {name: column[batch] for name, column in columns.items()}

            def work(transaction: Transaction) -> list[Any]:
                claim = transaction.run(
                    internal("check_claim"), self.network.key, writer=self._writer
                )
                if claim.value() != [True]:
                    raise DatabaseError(
                        "Another command took over this network. Run this one again."
                    )
                return rows_of(transaction, query, own | {"network": self.network.name})

            rows = self._database.transact(work)
            done(batch)
            return rows

        return list(in_batches(commit, len(next(iter(columns.values()))), _BATCH))
