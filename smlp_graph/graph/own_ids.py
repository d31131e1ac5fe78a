"""From the ids that users know to those that are stored.

Where two kinds of player share ids, one kind is stored as `item:242`. A plain `242` is then
resolved by the end of a link at which it stands.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from smlp_graph.compute.arrays import Flags
from smlp_graph.errors import InputError
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.temporal_graph import TemporalGraph

SOURCE, TARGET = 0, 1


@dataclass(frozen=True)
class IdResolver:
    #: By kind in lower case, what goes before its stored ids. Empty for a kind with plain ids.
    prefixes: dict[str, str]
    #: By layer, the kinds of its sources and those of its targets. Any other layer may join all.
    ends: dict[str, list[list[str]]]
    #: Says which of some stored ids the network has.
    knows: Callable[[list[str]], Flags]

    @classmethod
    def declared(cls, schema: GraphSchema, knows: Callable[[list[str]], Flags]) -> "IdResolver":
        ends = {name: [[kind] for kind in own] for name, own in schema.kinds.items() if own[1:]}
        plain = {kind: "" for own in ends.values() for (kind,) in own}
        return cls(plain | {kind.lower(): f"{kind}:" for kind in schema.prefixed}, ends, knows)

    @classmethod
    def of(cls, graph: TemporalGraph, knows: Callable[[list[str]], Flags]) -> "IdResolver":
        """Also with the kinds that labels or a property give, whose prefixes show in the ids."""
        declared = cls.declared(graph.completed.schema, knows)
        if not graph.completed.given_kinds:
            return declared
        kinds, prefixes, ends = graph.kinds, {}, {}
        for number, name in enumerate(kinds.names):
            for player in graph.ids[np.flatnonzero(kinds.of_player == number)[:1]]:
                prefixes[name] = player[: len(name) + 1] * player.lower().startswith(f"{name}:")
        for layer, allowed in kinds.allowed.items():
            sides = (np.flatnonzero(allowed[:-1, :-1].any(axis=axis)) for axis in (1, 0))
            ends[graph.layers[layer]] = [[kinds.names[kind] for kind in own] for own in sides]
        return cls(prefixes | declared.prefixes, ends | declared.ends, knows)

    @property
    def are_all_plain(self) -> bool:
        return not any(self.prefixes.values())

    def at(self, end: int | None, ids: Iterable[str], layers: Collection[str] = ()) -> list[str]:
        """The stored ids of players at one end of the layers, or of any layer. None is no end."""
        if end is None or not set(layers or self.ends) <= self.ends.keys():
            return self.of_kinds(self.prefixes, ids)
        kinds = [kind for name in layers or self.ends for kind in self.ends[name][end]]
        return self.of_kinds(kinds or self.prefixes, ids)

    def of_pairs(
        self, sources: Sequence[str], targets: Sequence[str], layers: Collection[str]
    ) -> tuple[list[str], list[str]]:
        """A pair whose first id has the targets' prefix is given the other way round."""
        kinds = {kind for name in layers for kind in self.ends.get(name, [[], []])[TARGET]}
        kinds -= {kind for name in layers for kind in self.ends.get(name, [[], []])[SOURCE]}
        marks = tuple(filter(None, map(self.prefixes.get, kinds)))
        is_turned = np.array([source.startswith(marks) for source in sources], dtype=bool)
        resolved = np.array(targets, dtype=object)
        for end, rows in ((SOURCE, is_turned), (TARGET, ~is_turned)):
            resolved[rows] = self.at(end, resolved[rows], layers)
        return self.at(SOURCE, sources, layers), resolved.tolist()

    def of_kinds(self, kinds: Iterable[str], ids: Iterable[str]) -> list[str]:
        """Asks where an id fits players of several of the kinds."""
        given = list(ids)
        if self.are_all_plain or not given:
            return given
        prefixes = list(dict.fromkeys(self.prefixes.get(kind, "") for kind in kinds))
        spellings = {text: self._spellings(text, prefixes) for text in dict.fromkeys(given)}
        doubtful = [each for own in spellings.values() if len(own) > 1 for each in own]
        known = {doubtful[n] for n in np.flatnonzero(self.knows(doubtful))} if doubtful else set()
        stored = {}
        for text, own in spellings.items():
            found = [each for each in own if each in known] or own[-1:]
            if len(found) > 1 and not self._names_its_kind(text):
                raise self._question(text, found)
            stored[text] = found[0]
        return [stored[text] for text in given]

    def _names_its_kind(self, text: str) -> bool:
        kind, colon, _ = text.partition(":")
        return bool(colon) and kind.lower() in self.prefixes

    def _spellings(self, text: str, prefixes: list[str]) -> list[str]:
        """The last stands if the network has none of them."""
        if not self._names_its_kind(text):
            return sorted((prefix + text for prefix in prefixes), key=len, reverse=True)
        kind, _, rest = text.partition(":")
        return list(dict.fromkeys([text, self.prefixes[kind.lower()] + rest]))

    def _question(self, text: str, found: list[str]) -> InputError:
        plain = [f"{kind}:{text}" for kind, prefix in self.prefixes.items() if not prefix][:1]
        choices = " or ".join(sorted(each if each != text else "".join(plain) for each in found))
        return InputError(f"Players of several kinds have the id {text!r}. Write {choices}.")
