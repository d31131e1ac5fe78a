"""The state at the instant at which a forecast starts."""

from collections.abc import Mapping
from operator import itemgetter

from smlp_graph.compute.arrays import Floats
from smlp_graph.learned.section import Section
from smlp_graph.learned.state import OUT, News
from smlp_graph.learned.strand import Strand
from smlp_graph.learned.summary import Summary
from smlp_graph.network.past import Past
from smlp_graph.network.ties import HALF_LIVES, Bonds, Ties, liveliness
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

    def ties(self, layer: int) -> Ties:
        parts = self.sections.derived(_bonds_and_activity, layer)
        return Ties(parts.viewed(itemgetter(0)), *liveliness(parts.joined(itemgetter(1))))


def _bonds_and_activity(section: Section, layer: int) -> tuple[Bonds, Floats]:
    own = Strand(section.everyone, layer, (*HALF_LIVES, "links"))
    slow, fast, links = own.among_all(
        own.closeness("slow"), own.closeness("fast"), own.links("links", OUT)
    )
    bonds = Bonds.of(section.players, section.contacts.matrix, slow, fast, links > 0)
    return bonds, section.activity(own)
