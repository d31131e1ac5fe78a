"""The state at the instant at which a forecast starts."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.learned.section import Section
from smlp_graph.learned.state import IN, OUT, News
from smlp_graph.learned.strand import Strand
from smlp_graph.learned.summary import Summary
from smlp_graph.network.past import Past
from smlp_graph.network.ties import HALF_LIVES, Bonds, Ties, lately, liveliness
from smlp_graph.network.traits import Trait, Values


class Outlook:
    """The ended snapshots' state, and the links since."""

    def __init__(self, summary: Summary, past: Past) -> None:
        self.summary, self._past, self.sections = summary, past, summary.sections
        self.now, self.start, self.span, self.players = past.now, past.start, past.span, past.known
        self.traits: Mapping[str, Trait] = past.traits
        if past.recent:
            news = News.of(past.recent_arcs, range(past.known))
            self.sections = self.sections.derived(Section.later, past.known, past.now, news)
        self._values: dict[str, Values] = {}

    @classmethod
    def after(cls, summary: Summary, like: Past | None = None) -> "Outlook":
        """At the very end of the summary's last snapshot, asking what `like` asks."""
        ended = summary.history
        past = Past(ended, ended.start_of(ended.snapshots), ended.layers)
        return cls(summary, past.asking(like.horizon, like.traits) if like else past)

    def values_of(self, name: str) -> Values:
        if name not in self._values:
            self._values[name] = self.traits[name].at(self._past.ids, self.start)
        return self._values[name]

    def liveliness(self, layer: int) -> list[Floats]:
        """Every player's, as a sender and as a receiver."""
        return liveliness(self.sections.joined(_activity, layer))

    def ties(self, layer: int) -> Ties:
        return Ties(self.sections.derived(_bonds, layer), *self.liveliness(layer))


def _activity(section: Section, layer: int) -> Floats:
    own = Strand(section.everyone, layer, list(HALF_LIVES))
    ways = (lately(partial(own.player_links, way=way)) for way in (OUT, IN))
    return np.array([*ways, section.activity])


def _bonds(section: Section, layer: int) -> Bonds:
    own = Strand(section.everyone, layer, ("slow", "fast", "links"))
    slow, fast, links = own.among_all(
        own.closeness("slow"), own.closeness("fast"), own.links("links", OUT)
    )
    return Bonds.of(section.players, section.contacts.matrix, slow, fast, links > 0)
