"""Which kind each player is, and which kinds each layer joins, as far as the past shows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from smlp_graph.compute.arrays import Flags, Ints, distinct, is_among, split_keys
from smlp_graph.errors import InputError
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.schema import ANY
from smlp_graph.graph.storage.edge_shard import EdgeShard

_MOST_KINDS = 100
_UNKNOWN = -1
# Only a player with several partners could have shown up at both ends.
_FEWEST_WITNESSES, _FEWEST_ON_A_SIDE, _LEAST_SHARE_OF_A_SIDE = 20, 2, 0.2


@dataclass(frozen=True, eq=False)
class Kinds:
    #: Each player's place in `names`, or -1.
    of_player: Ints
    names: list[str] = field(default_factory=list)
    #: For each layer that cannot join everyone: [source's kind, target's kind], unknown last.
    allowed: dict[int, Flags] = field(default_factory=dict)
    #: The layers whose two kinds nobody declared.
    guessed: list[int] = field(default_factory=list)
    #: The players who were declared to be of two kinds.
    torn: list[int] = field(default_factory=list)

    def allowed_pairs(self, layer: int, players: int, is_undirected: bool) -> AllowedPairs:
        if layer not in self.allowed:
            return AllowedPairs(players, is_undirected)
        kind = self.of_player[:players] % (len(self.names) + 1)
        return AllowedPairs(players, is_undirected, kind, self.allowed[layer])

    def extended(self, recent: Sequence[Links], players: int) -> "Kinds":
        """With later links. Whoever breaks the rule in them is of no known kind."""
        if not self.allowed:
            return self
        kind = np.pad(self.of_player, (0, players - len(self.of_player)), constant_values=_UNKNOWN)
        constrained = [(self.allowed[n], own) for n, own in enumerate(recent) if n in self.allowed]
        for allowed, links in constrained:
            for own, others, table in (
                (links.source, links.target, allowed[:-1]),
                (links.target, links.source, allowed.T[:-1]),
            ):
                fitting = table[:, kind[others]]
                is_plain = (kind[own] == _UNKNOWN) & (fitting.sum(axis=0) == 1)
                kind[own[is_plain]] = fitting.argmax(axis=0)[is_plain]
        for allowed, links in constrained:
            odd = links[~allowed[kind[links.source], kind[links.target]]]
            kind[odd.source] = kind[odd.target] = _UNKNOWN
        return replace(self, of_player=kind)


def find_kinds(multiplex: Multiplex) -> Kinds:
    declared = [multiplex.schema.kinds.get(name, []) for name in multiplex.layers]
    is_mixed = np.any(multiplex.shards.map(_has_someone_at_both_ends), axis=0)
    apart = [
        layer
        for layer, size in enumerate(multiplex.sizes)
        if not declared[layer] and size and not is_mixed[layer]
    ]
    if not (apart or multiplex.given_kinds or any(len(own) == 2 for own in declared)):
        return Kinds(np.zeros(0, dtype=np.int32))
    ends = _players_at_ends(multiplex)
    kinds = _declared(multiplex, declared, ends)
    kinds = _inferred(kinds, multiplex, ends, [] if multiplex.given_kinds else apart)
    joined = np.any(multiplex.shards.map(_kinds_joined, kinds.of_player, len(kinds.names)), axis=0)
    for layer, own in enumerate(declared):
        if own != [ANY]:
            allowed = _allowed(kinds, joined[layer], own, multiplex.is_undirected(layer))
            kinds.allowed.update({layer: allowed} if allowed.any() and not allowed.all() else {})
    return kinds


def kinds_by_layer(multiplex: Multiplex) -> dict[str, list[str]]:
    """For the layers whose events all run from one kind to one kind."""
    kinds, members, found = find_kinds(multiplex), _players_at_ends(multiplex), {}
    for layer in kinds.allowed:
        ends = [distinct(kinds.of_player[end]) for end in members[layer]]
        names = [kinds.names[own[0]] for own in ends if len(own) == 1 and own[0] != _UNKNOWN]
        if len(names) == 2 and not any("," in name or name == ANY for name in names):
            found[multiplex.layers[layer]] = names
    return found


def _own_at_ends(shard: EdgeShard, layer: int) -> list[Ints]:
    """Those of the shard's players who are a source in the layer, and those who are a target."""
    ends = shard.touching(layer).as_written()
    return [np.flatnonzero(shard.tally(end)) + shard.players.start for end in ends]


def _has_someone_at_both_ends(shard: EdgeShard) -> Flags:
    layers = range(len(shard.links))
    return np.array([is_among(*_own_at_ends(shard, layer)).any() for layer in layers], dtype=bool)


def _players_at_ends(multiplex: Multiplex) -> list[list[Ints]]:
    return [
        list(map(np.concatenate, zip(*multiplex.shards.map(_own_at_ends, layer), strict=True)))
        for layer in range(len(multiplex.layers))
    ]


def _kinds_joined(shard: EdgeShard, kind: Ints, kinds: int) -> Flags:
    """[layer, source's kind, target's kind]."""
    seen = np.zeros((len(shard.links), kinds + 1, kinds + 1), dtype=bool)
    for layer, table in enumerate(seen):
        table[tuple(kind[end] for end in shard.own(layer).as_written())] = True
    return seen


def _declared(multiplex: Multiplex, declared: list[list[str]], ends: list[list[Ints]]) -> Kinds:
    kind, names = np.full(multiplex.known, _UNKNOWN, dtype=np.int32), []
    if attribute := multiplex.given_kinds:
        players, end = multiplex.players[: multiplex.known], multiplex.start_of(multiplex.snapshots)
        group, labels = attribute.at(players, end).group, attribute.labels()
        present = distinct(group[group >= 0])
        names = [labels[each].lower() for each in present]
        kind[group >= 0] = np.searchsorted(present, group[group >= 0])
        if len(names) > _MOST_KINDS:
            raise InputError(
                f"The property {attribute.name!r} has {len(names):,} values, and there can be up "
                f"to {_MOST_KINDS} kinds. Give another --kind-property, or --kinds any."
            )
    is_torn = np.zeros(multiplex.known, dtype=bool)
    for own, both in zip(declared, ends, strict=True):
        for name, members in zip(own, both, strict=True) if len(own) == 2 else ():
            names += [name] * (name not in names)
            is_torn[members] |= (kind[members] != _UNKNOWN) & (kind[members] != names.index(name))
            kind[members] = names.index(name)
    kind[is_torn] = _UNKNOWN
    return Kinds(kind, names, torn=np.flatnonzero(is_torn).tolist())


def _inferred(
    kinds: Kinds, multiplex: Multiplex, ends: list[list[Ints]], apart: list[int]
) -> Kinds:
    """Ends that share a player, directly or through other ends, hold one kind."""
    members = [end for both in ends for end in both]
    rows = np.repeat(multiplex.known + np.arange(len(members)), list(map(len, members)))
    shape = (multiplex.known + len(members),) * 2
    graph = coo_array((np.ones(len(rows), bool), (rows, np.concatenate(members))), shape=shape)
    of_player, of_end = np.split(connected_components(graph, directed=False)[1], [multiplex.known])
    kind, names, guessed = kinds.of_player.copy(), list(kinds.names), []
    for group in distinct(of_end):
        within = of_player == group
        if len(found := distinct(kind[within & (kind != _UNKNOWN)])) == 1:
            kind[within] = found[0]

    apart = [layer for layer in apart if of_end[2 * layer] != of_end[2 * layer + 1]]
    has_several = (
        multiplex.shards.concatenate(_has_several_partners) if apart else np.zeros(0, dtype=bool)
    )
    for layer in apart:
        sides = [has_several[own] for own in members[2 * layer : 2 * layer + 2]]
        if sum(map(np.sum, sides)) < _FEWEST_WITNESSES or not all(
            side.sum() >= max(_FEWEST_ON_A_SIDE, _LEAST_SHARE_OF_A_SIDE * len(side))
            for side in sides
        ):
            continue
        for group, role in zip(of_end[2 * layer :], ("source", "target"), strict=False):
            if (kind[of_player == group] == _UNKNOWN).all():
                kind[of_player == group] = len(names)
                names.append(f"{multiplex.layers[layer]} {role}")
                guessed += [layer] * (layer not in guessed)
    return replace(kinds, of_player=kind, names=names, guessed=guessed)


def _has_several_partners(shard: EdgeShard) -> Flags:
    pairs = Links.joined(list(map(shard.touching, range(len(shard.links))))).undirected_keys()
    return np.asarray(shard.tally(np.concatenate(split_keys(pairs))) > 1)


def _allowed(kinds: Kinds, seen: Flags, declared: list[str], is_undirected: bool) -> Flags:
    """A player of unknown kind may stand wherever any kind may."""
    if declared:
        seen[tuple(map(kinds.names.index, declared))] = True
    if is_undirected:
        allowed = seen | seen.T
        if not allowed[:-1, :-1].any():
            return np.ones_like(seen)
    else:
        sends, receives = (np.asarray(seen.any(axis=axis)) for axis in (1, 0))
        allowed = np.outer(sends | ~sends[:-1].any(), receives | ~receives[:-1].any())
    allowed[-1] = allowed.any(axis=0)
    allowed[:, -1] = allowed.any(axis=1)
    return np.asarray(allowed)
