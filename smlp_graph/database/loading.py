"""Writes events, so that loading the same ones again changes nothing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.database.catalog import LayerRecord, NetworkRecord
from smlp_graph.database.client import Database, Transaction, in_batches
from smlp_graph.database.cypher import internal, quoted, relationship_type
from smlp_graph.database.reading import find_nodes, recounted
from smlp_graph.database.structure import (
    claim_events,
    save_complete_until,
    save_declaration,
    save_structure,
)
from smlp_graph.feedback import Advance, step
from smlp_graph.graph.attributes import DATED, updated
from smlp_graph.graph.events import Events, PlayerProperties, Roster
from smlp_graph.graph.file_rows import FileRows
from smlp_graph.graph.timeline import SECOND, to_datetime

_BATCH = 25_000
_KEY = ["source", "target", "time"]
_TYPES = {"weight": float, "files": object}
_OUR_PROPERTIES = ("id", "network")


@dataclass
class Written:
    """Numbers of relationships, by what a load did with them."""

    created: int = 0
    replaced: int = 0
    unchanged: int = 0
    added_to: int = 0
    #: The events by which replacing lowered counts.
    lost: int = 0


@dataclass
class LoadJournal:
    """All that a load changed, for a caller who has the earlier events in memory."""

    #: The new players' nodes, by id.
    players: dict[str, int] = field(default_factory=dict)
    #: By layer, the load's events as they are now stored. Their players are nodes.
    events: dict[str, list[Events]] = field(default_factory=lambda: defaultdict(list))
    commits: int = 0


class Load:
    """One load into a network. The caller holds the network's lock on events.

    With `adds`, a stored event gains the rows of those files that it does not hold yet.
    """

    def __init__(
        self,
        database: Database,
        network: NetworkRecord,
        adds: bool,
        journal: LoadJournal | None = None,
    ) -> None:
        self._database, self._adds, self._journal = database, adds, journal
        self.network = network
        self.written = Written()
        #: Relationships that were added to, though nobody knows which files they held.
        self.of_unknown_files = 0
        #: By layer and then by the index of a snapshot, the events given.
        self.given: dict[str, Counter[int]] = defaultdict(Counter)

    def begin(self, layers: Iterable[str], key: str, label: str) -> None:
        """Mark the load unfinished. Counts are saved at the end, so a killed load's are redone."""
        network = self.network
        are_counts_stale = bool(network.unfinished)
        network.unfinished[key] = label
        self._claim = claim_events(self._database, network)
        if are_counts_stale:
            self.network = network = recounted(self._database, network)
        for name in layers:
            network.layers.setdefault(name, LayerRecord(name, relationship_type(name)))
        save_structure(self._claim, network)
        self._before = {name: replace(layer) for name, layer in network.layers.items()}
        self._had_players = network.players > 0

    def enrol(self, roster: Roster) -> Ints:
        """Each player's node. Every player passes here once, before any event is written."""
        nodes, is_new = self._nodes(roster.ids, may_exist=self._had_players)
        for name, own in roster.by_layer.items():
            newcomers = self._newcomers(self._before[name], nodes[own], is_new[own])
            self.network.layers[name].players += newcomers
        return nodes

    def write(self, partitions: Iterable[dict[str, FileRows]], rows: int) -> None:
        """Write events whose players are the nodes from `enrol`."""
        with step("Writing events", rows) as advance:
            for partition in partitions:
                for name, own in partition.items():
                    self._write_layer(self.network.layers[name], own, advance)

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
        named, values = np.array(ids, dtype=object), np.array(properties)

        def write(batch: slice) -> None:
            asked = {"network": self.network.name, "ids": named[batch]}
            dated = dict(self._database.read(internal("read_dated"), **asked)[0]["players"])
            merged = [
                updated({DATED: dated[player]}, own) if player in dated else own
                for player, own in zip(named[batch], values[batch], strict=True)
            ]
            self._claim.write(internal("describe_players"), ids=named[batch], properties=merged)

        in_batches(write, len(ids), _BATCH)

    def finish(
        self,
        finished: Iterable[str],
        hostile: frozenset[str] | None,
        new_files: Sequence[str],
        complete_until: int | None,
    ) -> None:
        """`finished` are the keys of the unfinished loads that this one completes."""
        if hostile is not None:
            save_declaration(self._claim, hostile)
        for key in finished:
            del self.network.unfinished[key]
        save_structure(self._claim, self.network)
        if complete_until is not None:
            save_complete_until(self._claim, complete_until)
        # Last, since a file that is noted is never read by `refresh` again.
        if new_files:
            self._claim.write(internal("add_loaded_files"), fingerprints=new_files)
        if self._journal:
            self._journal.commits = self._claim.commits

    def _nodes(self, ids: Sequence[str], may_exist: bool) -> tuple[Ints, np.ndarray]:
        """Each id's node, and which of them had to be created."""
        nodes = np.full(len(ids), -1, dtype=np.int64)
        if may_exist:
            nodes = find_nodes(self._database, self.network, ids)
        is_new = nodes < 0
        missing, places = np.array(ids, dtype=object)[is_new], np.flatnonzero(is_new)

        def create(batch: slice) -> None:
            (row,) = self._claim.write(internal("create_players"), ids=missing[batch])
            nodes[places[batch][row["places"]]] = row["nodes"]

        in_batches(create, len(missing), _BATCH)
        self.network.players += len(missing)
        if self._journal:
            self._journal.players.update(zip(missing, nodes[places].tolist(), strict=True))
        return nodes, is_new

    def _newcomers(self, layer: LayerRecord, nodes: Ints, is_new: np.ndarray) -> int:
        if not layer.players:
            return len(nodes)
        query, old = internal("count_newcomers", type=quoted(layer.type)), nodes[~is_new]
        counts = in_batches(
            lambda b: self._database.read(query, nodes=old[b])[0][0], len(old), 4 * _BATCH
        )
        return int(is_new.sum() + sum(counts))

    def _write_layer(self, layer: LayerRecord, rows: FileRows, advance: Advance) -> None:
        events = given = rows.merged()
        snapshots = self.network.timeline.indexes(given.time)
        self.given[layer.name].update(pd.Series(given.rows).groupby(snapshots).sum().to_dict())
        stored = self._stored_twins(self._before[layer.name], events)
        is_stored = stored["event"].notna().to_numpy()
        weight, count = (stored[name].fillna(0).to_numpy() for name in ("weight", "count"))
        held = stored["files"].to_numpy(object, na_value="")
        if self._adds:
            gain, files = rows.beyond(held)
            events = gain._replace(weight=weight + gain.weight, rows=count.astype(int) + gain.rows)
        else:
            files = rows.files()
        differs = is_stored & ((weight != events.weight) | (count != events.rows))
        is_rewritten = differs | (is_stored & (files != held))
        twins = stored["event"][is_rewritten].to_numpy(np.int64)
        self._replace(layer, events.take(is_rewritten), files[is_rewritten], twins)
        advance(given.rows[is_stored].sum())
        self._create(layer, events.take(~is_stored), files[~is_stored], advance)

        if self._journal:
            self._journal.events[layer.name].append(events)
        self.written.created += int((~is_stored).sum())
        self.written.unchanged += int((is_stored & ~differs).sum())
        if self._adds:
            self.written.added_to += int(differs.sum())
            self.of_unknown_files += int((differs & (held == "")).sum())
        else:
            self.written.replaced += int(differs.sum())
            self.written.lost += int(np.maximum(count - events.rows, 0).sum())
        layer.events += int(events.rows.sum() - count.sum())
        times = [
            t
            for t in (layer.first, layer.last, events.time.min(), events.time.max())
            if t is not None
        ]
        layer.first, layer.last = int(min(times)), int(max(times))

    def _create(self, layer: LayerRecord, new: Events, files: np.ndarray, advance: Advance) -> None:
        claim, query = self._claim, internal("create_events", type=quoted(layer.type))

        def commit(batch: slice) -> None:
            events = new.take(batch)

            def work(transaction: Transaction) -> None:
                claim.run(transaction, query, **_columns(events), files=files[batch])
                claim.check_players(transaction, distinct(np.append(events.source, events.target)))

            claim.transact(work)
            advance(events.rows.sum())

        in_batches(commit, len(files), _BATCH)

    def _replace(self, layer: LayerRecord, events: Events, files: np.ndarray, twins: Ints) -> None:
        claim = self._claim

        def commit(batch: slice) -> None:
            columns = _columns(events.take(batch)) | {"files": files[batch], "event": twins[batch]}

            def work(transaction: Transaction) -> None:
                (row,) = claim.run(
                    transaction, internal("replace_events"), type=layer.type, **columns
                )
                if row["replaced"] != len(twins[batch]):
                    raise claim.changed()

            claim.transact(work)

        in_batches(commit, len(files), _BATCH)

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
            return keys.assign(weight=np.nan, count=np.nan, event=np.nan, files="")
        nodes, query = distinct(inside.source), internal("find_events", type=quoted(layer.type))
        span = {"first": to_datetime(inside.time.min()), "last": to_datetime(inside.time.max())}

        def find(batch: slice) -> pd.DataFrame:
            row = self._database.read(query, nodes=nodes[batch], **span)[0]
            return pd.DataFrame(
                {name: np.array(v, _TYPES.get(name, np.int64)) for name, v in row.items()}
            )

        size = max(len(nodes) * 4 * _BATCH // max(len(inside.time), 4 * _BATCH), 1)
        stored = pd.concat(in_batches(find, len(nodes), size)).drop_duplicates(_KEY)
        return keys.merge(stored, how="left", on=_KEY)


def _columns(events: Events) -> dict[str, np.ndarray]:
    seconds, microseconds = np.divmod(events.time, SECOND)
    ends = {"source": events.source, "target": events.target}
    time = {"second": seconds, "nanosecond": microseconds * 1000}
    return ends | time | {"weight": events.weight, "count": events.rows}
