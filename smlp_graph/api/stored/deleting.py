"""Removing some of a network's events, or a person."""

import shlex
from dataclasses import dataclass, replace

from smlp_graph.api.options import Time
from smlp_graph.api.stored.naming import own_ids
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.database import catalog
from smlp_graph.database.client import Database
from smlp_graph.database.consistent_read import read_consistently
from smlp_graph.database.deleting import Deletion, Filters
from smlp_graph.database.locks import exclusively
from smlp_graph.database.reading import read_players
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.values.times import time_on
from smlp_graph.graph.multiplex import unknown_player
from smlp_graph.graph.names import layer_name


@dataclass(frozen=True)
class DeleteSummary:
    #: By layer, for those that lose any.
    events: dict[str, int]
    #: The players who go entirely.
    forgotten: tuple[str, ...]
    #: The forgotten, and those left with nothing but an id.
    players: int


@dataclass(frozen=True)
class DeleteRequest:
    players: list[str]
    layers: list[str]
    before: Time | None
    after: Time | None

    def filters(self, network: catalog.NetworkRecord) -> Filters:
        clock, times = network.timeline.clock, {"--before": self.before, "--after": self.after}
        if clock == "none" and (self.before, self.after) != (None, None):
            raise InputError("--before and --after need a network with times.")
        before, after = (
            None if t is None else time_on(network.timeline, t, f) for f, t in times.items()
        )
        if before is not None and after is not None and after >= before:
            raise InputError("No time is both --after and --before those given.")
        players, layers = set(self.players), set(map(layer_name, self.layers))
        filters = Filters(tuple(sorted(players)), tuple(sorted(layers)), before, after)
        if filters == Filters():
            raise InputError(
                "Give --player, --layer, --before or --after. `smlp drop` removes everything."
            )
        return filters


def delete(
    database: Database, name: str, cache: Cache, request: DeleteRequest, dry_run: bool
) -> DeleteSummary:
    if dry_run:
        return _summary(
            read_consistently(database, name, lambda own: _planned(database, own, request))
        )
    with exclusively(database, name, "predictions"), exclusively(database, name, "events"):
        network = catalog.read_network(database, name)
        deletion = _planned(database, network, request)
        summary, key = _summary(deletion), _key(deletion.filters)
        if summary.events or summary.forgotten or key in network.unfinished:
            # Both before and after, so that no kill leaves the person in it.
            cache.clear()
            _forget_in_unfinished_deletes(network, summary.forgotten, key)
            deletion.carry_out(key, _command(network, deletion.filters))
            cache.clear()
    if summary.forgotten:
        log.info("The stored reasons are removed, as any may name them. `predict` gives new ones.")
        log.warning(
            "Out of reach are exports, reports, saved forecasters, the files that were loaded, "
            "other networks, other machines' caches, and Neo4j's logs, freed space and backups."
        )
    return summary


def _planned(
    database: Database, network: catalog.NetworkRecord, request: DeleteRequest
) -> Deletion:
    if network.attached:
        raise InputError(
            f"{network.name!r} is an attached graph, whose events are yours. Delete them in Cypher."
        )
    filters = request.filters(network)
    players = read_players(database, network)
    # An interrupted delete may already have removed what it names.
    if _key(filters) not in network.unfinished:
        stored = own_ids(database, network).at(None, filters.players)
        # A user who is gone must never be taken for the item of that number.
        named = {min(pair, key=len) for pair in zip(filters.players, stored, strict=True)}
        filters = replace(filters, players=tuple(sorted(named)))
    if _key(filters) not in network.unfinished:
        for layer in filters.layers:
            network.layer(layer)
        for player in filters.players:
            if player not in players.ids:
                raise unknown_player(player, players.ids)
    return Deletion(database, network, players, filters)


def _forget_in_unfinished_deletes(
    network: catalog.NetworkRecord, forgotten: tuple[str, ...], own_key: str
) -> None:
    """The command of an interrupted delete is stored, and may name them. The rest of it stays."""
    for key, command in list(network.unfinished.items()):
        if key == own_key or not key.startswith(catalog.DELETE):
            continue
        filters = _request_in(command).filters(network)
        others = tuple(player for player in filters.players if player not in forgotten)
        if others != filters.players:
            del network.unfinished[key]
            if others:
                rest = replace(filters, players=others)
                network.unfinished[_key(rest)] = _command(network, rest)


def _request_in(command: str) -> DeleteRequest:
    """The inverse of `_command`."""
    words = shlex.split(command)[2:]
    given = list(zip(words[::2], words[1::2], strict=True))
    players, layers = ([v for flag, v in given if flag == own] for own in ("--player", "--layer"))
    return DeleteRequest(players, layers, dict(given).get("--before"), dict(given).get("--after"))


def _summary(deletion: Deletion) -> DeleteSummary:
    events = {name: int(own.rows.sum()) for name, own in deletion.going.items()}
    return DeleteSummary(events, deletion.filters.forgotten, len(deletion.leaving))


def _key(filters: Filters) -> str:
    return f"{catalog.DELETE} {digest(filters)}"


def _command(network: catalog.NetworkRecord, filters: Filters) -> str:
    words = ["smlp", "delete"]
    for flag, names in (("--player", filters.players), ("--layer", filters.layers)):
        words += [word for name in names for word in (flag, name)]
    for flag, time in (("--before", filters.before), ("--after", filters.after)):
        words += [] if time is None else [flag, network.timeline.show(time)]
    return shlex.join(words)
