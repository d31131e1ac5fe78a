"""Removes a whole network, or some of its events and whatever is left without any."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.database import reading, results
from smlp_graph.database.activity_runs import remove_activity_runs
from smlp_graph.database.catalog import DROP, NetworkRecord
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database, in_batches
from smlp_graph.database.cypher import internal, quoted
from smlp_graph.database.structure import (
    claim_events,
    save_complete_until,
    save_declaration,
    save_structure,
)
from smlp_graph.feedback import step
from smlp_graph.graph.events import Events
from smlp_graph.graph.timeline import Timeline, to_datetime

_PLAYERS_PER_BATCH = 10_000
_OPTIONS_WITH_IDS = "sources", "targets", "exclude", "among"
_OUT, _IN = "-[relationship]->", "<-[relationship]-"


@dataclass(frozen=True)
class Filters:
    """An event must meet all of them. An empty one lets every event pass."""

    players: tuple[str, ...] = ()
    layers: tuple[str, ...] = ()
    before: int | None = None
    #: An event at this very time passes.
    after: int | None = None

    @property
    def forgotten(self) -> tuple[str, ...]:
        """The players who go entirely."""
        return self.players if self == Filters(self.players) else ()

    def pass_of(self, layer: str, events: Events, players: Ints) -> np.ndarray:
        passes = np.full(len(events.time), not self.layers or layer in self.layers)
        if self.players:
            passes &= np.isin(events.source, players) | np.isin(events.target, players)
        if self.before is not None:
            passes &= events.time < self.before
        if self.after is not None:
            passes &= events.time >= self.after
        return passes


class Deletion:
    """Making one only reads. Each step of `carry_out` can be done again after a kill."""

    def __init__(
        self, database: Database, network: NetworkRecord, players: reading.Players, filters: Filters
    ) -> None:
        self._database, self._network, self.filters = database, network, filters
        self.players = players
        named = np.flatnonzero(self.players.ids.isin(filters.players))
        #: By layer, the events that go, and those that stay.
        self.going: dict[str, Events] = {}
        self.staying: dict[str, Events] = {}
        for name, events in reading.read_events(database, network, self.players).items():
            passes = filters.pass_of(name, events, named)
            self.staying[name] = events.take(~passes)
            if passes.any():
                self.going[name] = events.take(passes)
        #: The places of the players who go.
        self.leaving = self._leaving()

    def carry_out(self, key: str, command: str) -> None:
        """The caller holds both locks."""
        network = self._network
        claim = claim_events(self._database, network, new_edition=True)
        network.unfinished[key] = command
        save_structure(claim, network)
        after, complete_until = self.filters.after, network.complete_until
        if after is not None and complete_until is not None and after < complete_until:
            save_complete_until(claim, after)
        self._delete_events(claim)
        _remove_players(claim, self.players.take(self.leaving))

        network = reading.with_counts(network, self.players, self.staying)
        layers = {name: layer for name, layer in network.layers.items() if layer.events}
        if (declared := network.declared_hostile) and not declared <= layers.keys():
            save_declaration(claim, declared & layers.keys() or None)
        emptied = list(network.layers.keys() - layers.keys())
        # Surprises quote events and name players, and so may not outlast any.
        remove_activity_runs(claim, lambda run: run.layer in emptied or run.kind == "surprises")
        _remove_layers(claim, emptied)
        results.delete_runs(claim, keep_complete=True)
        self._correct_runs(claim)
        del network.unfinished[key]
        players = network.players - len(self.leaving)
        timeline = self._timeline()
        save_structure(claim, replace(network, layers=layers, players=players, timeline=timeline))

    def _timeline(self) -> Timeline:
        """Snapshots count from the origin, which so moves past those that lose their events."""
        timeline = self._network.timeline
        stored = [own.first for own in self._network.layers.values() if own.first is not None]
        left = [int(own.time.min()) for own in self.staying.values() if len(own.time)]
        # Not every month has such a day, so another origin could shift the snapshots.
        is_tied = timeline.width.months and to_datetime(timeline.origin).day > 28
        if is_tied or not (stored and left) or min(left) <= min(stored):
            return timeline
        return timeline.starting_with(timeline.index(min(left)))

    def _delete_events(self, claim: Claim) -> None:
        network, filters, going = self._network, self.filters, self.going
        if not going:
            return
        sources = self.players.take(distinct(np.concatenate([e.source for e in going.values()])))
        types = "|".join(quoted(network.layers[name].type) for name in going)
        query = internal("delete_events", types=types, **network.fragments())
        bounds = {"before": filters.before, "after": filters.after}
        times = {name: None if time is None else to_datetime(time) for name, time in bounds.items()}
        with step("Removing events", len(sources.nodes)) as advance:
            for some in sources.batches(_PLAYERS_PER_BATCH):
                named = list(filters.players) or None
                claim.delete_in_batches(query, players=named, **times, **some.parameters())
                advance(len(some.nodes))

    def _leaving(self) -> Ints:
        """The forgotten, and those with no event, property or relationship of the user's left."""
        is_idle = np.ones(len(self.players.nodes), dtype=bool)
        for events in self.staying.values():
            is_idle[events.source] = is_idle[events.target] = False
        idle, query = self.players.nodes[is_idle], internal("find_bare_players")
        types = [layer.type for layer in self._network.layers.values()]

        def find(batch: slice) -> Any:
            return self._database.read(query, nodes=idle[batch], types=types)[0]["nodes"]

        found = in_batches(find, len(idle), _PLAYERS_PER_BATCH)
        is_bare = np.isin(self.players.nodes, [node for nodes in found for node in nodes])
        return np.flatnonzero(is_bare | self.players.ids.isin(self.filters.forgotten))

    def _correct_runs(self, claim: Claim) -> None:
        """Counts and arguments tell of other players, and any reason may name a go-between."""
        for run in results.read_runs(self._database, self._network):
            asked = json.loads(run.parameters)
            for option in _OPTIONS_WITH_IDS:
                if (given := asked.get(option)) and (gone := self.filters.forgotten):
                    # Release 0a94c03 stored a Series or a set as its printed form, which is no id.
                    is_one_id = isinstance(given, int) or str(given) in self.players.ids
                    names = given if isinstance(given, list) else [given] * is_one_id
                    asked[option] = [name for name in names if str(name) not in gone]
            if self.filters.forgotten:
                claim.delete_in_batches(internal("delete_reasons"), run=run.id)
            claim.write(internal("correct_run"), run=run.id, parameters=json.dumps(asked))


def drop_network(database: Database, network: NetworkRecord) -> None:
    """The network's own node goes last, so an interrupted drop can be run again.

    Of an attached graph, only what we added is removed. The caller holds both locks.
    """
    claim = claim_events(database, network, new_edition=True)
    if not network.attached:
        network.unfinished[DROP] = "smlp drop"
        save_structure(claim, network)
    results.delete_runs(claim, keep_complete=False)
    remove_activity_runs(claim, lambda run: True)
    if not network.attached:
        _remove_players(claim, reading.read_players(database, network), are_all=True)
    results.delete_signs(claim)
    claim.write(internal("delete_network"))


def _remove_layers(claim: Claim, names: list[str]) -> None:
    """In batches, since each has signs to and from every other."""
    query = internal("delete_layers")
    size = results.layers_per_transaction(claim.network)
    in_batches(lambda batch: claim.write(query, layers=names[batch]), len(names), size)


def _remove_players(claim: Claim, players: reading.Players, are_all: bool = False) -> None:
    """With all their relationships."""
    fragments, count = claim.network.fragments(), len(players.nodes)
    directions = [_OUT] if are_all else [_OUT, _IN]
    with step("Removing players", (len(directions) + 1) * count) as advance:
        for direction in directions:
            query = internal("delete_relationships", relationship=direction, **fragments)
            for some in players.batches(_PLAYERS_PER_BATCH):
                claim.delete_in_batches(query, **some.parameters())
                advance(len(some.nodes))

        def delete(batch: slice) -> None:
            some = players.take(batch)
            claim.write(internal("delete_players", **fragments), **some.parameters())
            advance(len(some.nodes))

        in_batches(delete, count, _PLAYERS_PER_BATCH)
