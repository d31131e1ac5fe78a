"""Outlooks and churn on one graph, asked by ids and names, and answering in tables."""

import numpy as np
import pandas as pd

from smlp_graph.activity import churn
from smlp_graph.activity.history import ActivityHistory
from smlp_graph.activity.outlook import OutlookModel
from smlp_graph.activity.periods import Periods
from smlp_graph.api.configuring import need_times
from smlp_graph.api.naming import layer_numbers, own_ids, player_numbers
from smlp_graph.api.options import Names, listed
from smlp_graph.compute.arrays import top_k
from smlp_graph.compute.cache import Cache
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import Config
from smlp_graph.errors import InputError
from smlp_graph.evaluation import rolling_activity
from smlp_graph.explain.formatter import Namer
from smlp_graph.feedback import log, step
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts


class ActivityForecast:
    """Its models are fitted when first needed. `everything` serves only to word errors."""

    def __init__(
        self,
        graph: TemporalGraph,
        config: Config,
        names_of: Namer,
        everything: TemporalGraph,
        cache: Cache | None = None,
    ) -> None:
        self._graph, self._config, self._cache = graph, config, cache
        self._names_of, self._everything = names_of, everything
        self._outlook_model = LruCache[OutlookModel]()

    @property
    def span(self) -> range:
        return range(self._graph.cutoff, self._graph.stop(self._config.horizon))

    def outlook(self, players: Names | None, names: Names | None, budget: int) -> pd.DataFrame:
        need_times(self._graph.timeline, "An outlook")
        _check_budget(budget)
        layers, asked = layer_numbers(self._graph, self._everything, names), None
        if ids := own_ids(self._graph).at(None, listed(players)):
            asked = player_numbers(self._graph, self._everything, arrow_texts(ids))
        model = self._model()
        _warn_if_short(model.history.periods)
        return self._finished(model.table(layers, asked, budget), layers)

    def churn(self, ties: bool, names: Names | None, budget: int) -> pd.DataFrame:
        _check_budget(budget)
        if not ties:
            refuse_layers(names, "--ties")
        layers, seed = layer_numbers(self._graph, self._everything, names), self._config.seed
        history = self._history()
        table = churn.of_ties(history, layers, seed) if ties else churn.of_players(history, seed)
        _warn_if_short(history.periods)
        if len(table) > budget:
            log.warning(
                "%s were active. Keeping the %s likeliest to go quiet; --budget allows more.",
                *(f"{len(table):,}", f"{budget:,}"),
            )
            kept = np.sort(top_k(table["probability"].to_numpy(), budget))
            table = table.take(kept).reset_index(drop=True)
        return self._finished(table, layers)

    def evaluate(self, what: str, names: Names | None, last: int) -> pd.DataFrame:
        """A rolling test of the `outlook`, of `churn` or of that of `ties`."""
        graph, config = self._graph, self._config
        if what == "churn":
            refuse_layers(names, "--what ties")
            return rolling_activity.evaluate_churn(graph, config, last)
        need_times(graph.timeline, "An outlook")
        layers = [graph.layers[n] for n in layer_numbers(graph, self._everything, names)]
        test = (
            rolling_activity.evaluate_ties if what == "ties" else rolling_activity.evaluate_outlook
        )
        return test(graph, layers, config, last)

    def _history(self) -> ActivityHistory:
        with step("Counting activity"):
            return ActivityHistory(self._graph, self._config.horizon)

    def _model(self) -> OutlookModel:
        seed, cache = self._config.seed, self._cache
        return self._outlook_model.get(None, lambda: OutlookModel.fit(self._history(), seed, cache))

    def _finished(self, table: pd.DataFrame, layers: list[int]) -> pd.DataFrame:
        """With the players' names, and with what it is about in `attrs`."""
        if "player" in table:
            places, ids = pd.factorize(table["player"])
            names = pd.array(self._names_of(ids.tolist()), dtype="string[pyarrow]")
            table.insert(list(table).index("player") + 1, "name", names.take(places))
        timeline = self._graph.timeline
        table.attrs = {
            "layers": [self._graph.layers[layer] for layer in layers],
            "from": timeline.show(self.span.start),
            "until": timeline.show(self.span.stop),
        }
        return table


def refuse_layers(names: Names | None, flag: str) -> None:
    if listed(names):
        raise InputError(f"A player goes quiet in all layers at once, so --layer needs {flag}.")


def _warn_if_short(periods: Periods) -> None:
    if periods.count < 2 * periods.span + 2:
        log.warning(
            "The history is only %.1f times as long as the horizon, which leaves little to learn "
            "from, so these figures are rough. A shorter --horizon gives surer ones.",
            periods.count / periods.span,
        )


def _check_budget(budget: int) -> None:
    if budget < 1:
        raise InputError(f"--budget must be at least 1, not {budget}.")
