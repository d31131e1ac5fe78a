"""What the methods share about one past. Each part is worked out once, when first asked for.

Nothing here trains a model: only `Method.fit` does.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

from smlp_graph.compute.arrays import Ints
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.plan import Plan
from smlp_graph.learned.summary import Summary
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.past import Past
from smlp_graph.paper.contacts import Contacts
from smlp_graph.paper.question import Question
from smlp_graph.paper.settings import Settings
from smlp_graph.paper.signs import Signs, find_signs
from smlp_graph.paper.snapshot_graphs import SnapshotGraphs


class Settled:
    """What follows from the ended snapshots alone, and so outlasts an update within a snapshot."""

    def __init__(self, history: Multiplex, sign_rule: str, cache: Cache) -> None:
        self._history, self._sign_rule, self._cache = history, sign_rule, cache
        self._summary: Summary | None = None

    def extended(self, history: Multiplex) -> "Settled":
        """For a history that begins with this one."""
        later = Settled(history, self._sign_rule, Cache())
        history.by_snapshot.update(self._history.measured())
        if self._summary is not None:
            later._summary = Summary.of(history, self._summary)
        return later

    @property
    def summary(self) -> Summary:
        if self._summary is None:
            self._summary = Summary.of(self._history)
        return self._summary

    @cached_property
    def signs(self) -> Signs:
        history, rule = self._history, self._sign_rule
        declared = history.declared_hostile
        kept = self._cache.keep(
            "signs",
            lambda: digest(history.digest, rule, None if declared is None else sorted(declared)),
            lambda: vars(find_signs(history, rule)),
        )
        return replace(Signs(**kept), layers=history.layers, hostile=tuple(kept["hostile"]))


class Groundwork:
    def __init__(
        self, past: Past, settings: Settings | None = None, cache: Cache | None = None
    ) -> None:
        self.past, self.settings = past, settings or Settings()
        self.settled = Settled(past.ended, self.settings.sign_rule, cache or Cache())

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process is sent the past, and works out the rest when it needs it."""
        return Groundwork, (self.past, self.settings)

    def moved_to(self, past: Past, changed_from: int) -> "Groundwork":
        """For a past whose events before the time `changed_from` are the same as this one's."""
        moved, ended = Groundwork(past, self.settings), self.past.ended
        if past.ended is ended:
            moved.settled = self.settled
        elif ended.start_of(ended.snapshots) <= changed_from:
            moved.settled = self.settled.extended(past.ended)
        return moved

    def question(self, layer: int, sources: Ints, targets: Ints) -> Question:
        """Without a direction, both orders of a pair are asked as one, and so score alike."""
        return Question(self.graphs, layer, *self.past.possible(layer).ordered(sources, targets))

    @property
    def signs(self) -> Signs:
        return self.graphs.signs

    @cached_property
    def graphs(self) -> SnapshotGraphs:
        settled = self.settled
        return SnapshotGraphs(self.past, self.settings, lambda: settled.signs)

    @cached_property
    def contacts(self) -> Contacts:
        return Contacts(self.past.whole)

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.past, self.settings.thorough)

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.settled.summary, self.past)
