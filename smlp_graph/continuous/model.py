"""A fitted event model: how it is trained, asked and stored."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smlp_graph.compute.archive import Contents
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.threads import on_all_cores, one_blas_thread
from smlp_graph.compute.validation import whole_number
from smlp_graph.continuous.examples import EventExamples
from smlp_graph.continuous.features import (
    VERSION,
    EventFeatures,
    ForecastStarts,
    PlayerArrivals,
    feature_count,
)
from smlp_graph.continuous.history import EventHistory
from smlp_graph.feedback import Advance
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import MAX_WIDTH
from smlp_graph.models.boosted_net import BoostedNet

_PAIRS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class EventModel:
    net: BoostedNet
    #: In microseconds.
    horizon: int
    #: How many links with a newcomer it has learnt from.
    newcomer_links: int
    #: It is not saved, since only models of the default type are.
    features_type: type[EventFeatures] = EventFeatures

    @classmethod
    def fitted_to(
        cls, examples: EventExamples, horizon: int, seed: int, advance: Advance
    ) -> "EventModel":
        with one_blas_thread():
            net = BoostedNet().fit(examples.training_set, seed, advance)
        return cls(net, horizon, examples.newcomer_links, examples.features_type)

    def log_odds(
        self,
        graph: TemporalGraph,
        history: EventHistory,
        layer: int,
        ends: tuple[Ints, Ints],
        newcomers: pd.Index,
    ) -> Floats:
        """From the cutoff. The `newcomers` are numbered after the graph's players."""
        now, (xs, ys) = np.array([graph.cutoff]), ends
        moments = ForecastStarts(np.array([layer]), now, history.count_before(now))
        arrival = np.repeat([graph.cutoff - 1, graph.cutoff], [graph.known, len(newcomers)])
        ids = graph.ids.append(newcomers) if graph.attributes else graph.ids
        features = self.features_type(
            history, PlayerArrivals(ids, arrival), graph.attributes, self.horizon
        )

        def of_some(start: int) -> Floats:
            rows = slice(start, start + _PAIRS_AT_ONCE)
            which = np.zeros(len(xs[rows]), dtype=np.int64)
            return self.net.decision_function(features.of(moments, which, xs[rows], ys[rows]))

        pieces = on_all_cores(of_some, range(0, len(xs), _PAIRS_AT_ONCE))
        return np.concatenate([np.zeros(0), *pieces])

    def contents(self) -> Contents:
        plain = {"horizon": self.horizon, "newcomer_links": self.newcomer_links}
        return plain | {"version": VERSION, "ranker": self.net.contents()}

    @classmethod
    def of(cls, contents: Contents, properties: int) -> "EventModel | None":
        """None if it was made for other features. Raises DamagedError."""
        if contents["version"] != VERSION:
            return None
        net = BoostedNet.of(contents["ranker"], feature_count(properties))
        horizon = whole_number("horizon", contents["horizon"], 1, MAX_WIDTH)
        return cls(net, horizon, whole_number("links", contents["newcomer_links"], 0, math.inf))
