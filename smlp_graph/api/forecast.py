"""One method on one graph, asked by ids and names, and answering in tables."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import expit

from smlp_graph.api.asked_pairs import SEE_NEWCOMERS, AskedPairs, known_pairs, usable_pairs
from smlp_graph.api.features import feature_table
from smlp_graph.api.naming import layer_numbers, own_ids, player_numbers
from smlp_graph.api.newcomers import split_off_newcomers
from smlp_graph.api.options import File, Names, listed
from smlp_graph.api.player_sets import with_ids
from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import ListOptions
from smlp_graph.errors import InputError
from smlp_graph.explain.formatter import Namer
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.features.families.activity import PLAYER_ACTIVITY
from smlp_graph.feedback import log, step
from smlp_graph.files.sources.companions import read_pairs
from smlp_graph.forecast import explanation, lists
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.event_models import model_given_link
from smlp_graph.forecast.method import Method, Scorer
from smlp_graph.forecast.newcomers import newcomers_lists
from smlp_graph.forecast.shortlist import NamedPlayers
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts
from smlp_graph.training.calibrated_model import Models

_FEW_PAIRS_FOR_BORDA = 30

PairList: TypeAlias = File | pd.DataFrame | Iterable[tuple[str, str]]


class Forecast:
    """`models_for` may train, so it is called only once the rest of a question has been checked.

    `everything` is the network beyond the cutoff. It serves only to word errors.
    """

    def __init__(
        self,
        context: ForecastContext,
        method: Method,
        models_for: Callable[[list[int]], Models],
        names_of: Namer,
        everything: TemporalGraph | None = None,
        layers_kept: int = 1,
    ) -> None:
        self.context, self.method, self.models_for = context, method, models_for
        self._names_of, self._layers_kept = names_of, layers_kept
        self._everything, self._scorer = everything or context.graph, LruCache[Scorer](layers_kept)

    def score(
        self,
        pairs: PairList,
        layer: Names | None,
        skip_bad_rows: bool,
        newcomers: bool,
        given_link: bool = False,
    ) -> pd.DataFrame:
        ids, number = read_pairs(pairs), self.one_layer(layer)
        self._check_is_learned(newcomers=newcomers, given_link=given_link)
        graphs = self.context.graph, self._everything
        asked = usable_pairs(*graphs, number, *ids, skip_bad_rows, newcomers, SEE_NEWCOMERS)
        if self.method.is_relative and len(asked.xs) < _FEW_PAIRS_FOR_BORDA:
            log.warning(
                "%s gives Borda points, which compare only the %d pairs given. Give more pairs, "
                "or use `explain`.",
                *(self.method.name, len(asked.xs)),
            )
        score = self._scores_given_link if given_link else self._scores
        figures = dict(zip(("score", "probability"), score(number, asked), strict=True))
        return pd.DataFrame(asked.id_columns() | figures)

    def link_probabilities(self, layers: list[int]) -> Callable[[int, Ints, Ints], Floats]:
        """For pairs of known players in one of the layers, all as numbers."""
        scorer = self._scorer_for(layers)

        def probabilities(layer: int, xs: Ints, ys: Ints) -> Floats:
            return scorer.probabilities(layer, scorer.score(self.context.batch(layer, xs, ys)))

        return probabilities

    def predict(self, names: Names | None, options: ListOptions) -> pd.DataFrame:
        layers = self.layers(names)
        rank = self._rank_with_newcomers if options.newcomers else self.rank
        return self.table(layers, options, rank(layers, self.with_ids(options, layers)))

    def with_ids(self, options: ListOptions, layers: list[int]) -> ListOptions:
        """With the files that they name read, and with the players' stored ids."""
        if not (options.names_players or options.exclude or options.among is not None):
            return options
        names = [self.context.graph.layers[layer] for layer in layers]
        stored_ids = partial(own_ids(self._everything).at, layers=names)
        return with_ids(options, lambda: self._everything.events.ids, stored_ids)

    def rank(
        self, layers: list[int], options: ListOptions, to_store: bool = False
    ) -> Generator[pd.DataFrame, None, None]:
        """Each layer's predictions, as they are made. The options are from `with_ids`."""
        if options.min_probability is not None and not self.method.gives_probabilities:
            raise InputError(
                f"--min-probability needs probabilities, and {self.method.name} gives none."
            )
        named, scorer = self._named_players(options), self._scorer_for(layers)
        if not self.context.graph.has_times:
            _remark_on_no_times(self.method, options)
        return lists.predict(scorer, layers, options, named, self._names_of, to_store)

    def table(
        self, layers: list[int], options: ListOptions, ranked: Iterable[pd.DataFrame]
    ) -> pd.DataFrame:
        """The lists that were asked for, from all that `rank` gave. `attrs` says what they are."""
        hidden = ["is_asked", "is_extra"] + ["target_rank"] * (not options.shows_targets)
        asked = [own[own["is_asked"]].drop(columns=hidden) for own in ranked]
        graph, table = self.context.graph, pd.concat(asked, ignore_index=True)
        timeline, models = graph.timeline, self.models_for(layers).values()
        timed = timeline.clock != "none"
        table.attrs = {
            "layers": [graph.layers[layer] for layer in layers],
            "method": self.method.name,
            "from": timeline.show(graph.cutoff) if timed else None,
            "until": timeline.show(self.context.stop) if timed else None,
            "undirected": [graph.layers[n] for n in layers if graph.allowed_pairs(n).is_undirected],
            "from_microseconds": graph.cutoff,
            "model_age": max((model.age(timeline, graph.cutoff) for model in models), default=None),
        }
        return table

    def release(self) -> None:
        """Make room, by forgetting the tables that scores came from."""
        self._scorer.clear()
        self.context.release_state()

    def features(self, pairs: PairList, name: Names | None, skip_bad_rows: bool) -> pd.DataFrame:
        layer = self.one_layer(name)
        graphs = self.context.graph, self._everything
        asked = usable_pairs(*graphs, layer, *read_pairs(pairs), skip_bad_rows)
        extractor, batch = self._extractor(layer), self.context.batch(layer, asked.xs, asked.ys)
        order = np.argsort(batch.sources, kind="stable")
        matrix = extractor.of_pairs(batch.sources[order], batch.targets[order])[
            :, np.argsort(order)
        ]
        table = feature_table(asked.id_columns(), extractor.features.names, matrix)
        names = self.context.graph.layers
        table.attrs = {"related_layers": [names[other] for other in extractor.related.others]}
        return table

    def player_features(self, players: Names | None, name: Names | None) -> pd.DataFrame:
        layer = self.one_layer(name)
        graph = self.context.graph
        ids = arrow_texts(
            graph.ids if players is None else own_ids(graph).at(None, listed(players))
        )
        matrix = self._extractor(layer).of_players(self._players(ids))
        names = [feature.name for feature in PLAYER_ACTIVITY.features]
        return feature_table({"player": pd.arrays.ArrowStringArray(ids)}, names, matrix)

    def explain(
        self, source: str, target: str, layer: Names | None, exhaustive: bool
    ) -> pd.DataFrame:
        number = self.one_layer(layer)
        graph = self.context.graph
        ends = own_ids(graph).of_pairs([str(source)], [str(target)], [graph.layers[number]])
        pair = np.concatenate(known_pairs(graph, self._everything, *map(arrow_texts, ends)))
        scorer = self._scorer_for([number])
        with step("Explaining"):
            return explanation.explain(scorer, number, pair, exhaustive, self._names_of)

    def layers(self, names: Names | None) -> list[int]:
        return layer_numbers(self.context.graph, self._everything, names)

    def one_layer(self, names: Names | None) -> int:
        numbers = self.layers(names)
        if len(numbers) > 1:
            raise InputError(
                f"Choose one of the {len(numbers)} layers with --layer. `smlp info` lists them."
            )
        return numbers[0]

    def _check_is_learned(self, **options: bool) -> None:
        """Each of these needs an event model."""
        for name, is_given in options.items():
            if is_given and not self.method.scores_newcomers:
                flag = name.replace("_", "-")
                raise InputError(f"{self.method.name} cannot score --{flag}. Try --method learned.")

    def _rank_with_newcomers(
        self, layers: list[int], options: ListOptions
    ) -> Iterator[pd.DataFrame]:
        self._check_is_learned(newcomers=True)
        newcomers, of_known = split_off_newcomers(self.context.graph, options)
        named = self._named_players(replace(options, sources=(), targets=()))
        if of_known:
            yield from self.rank(layers, of_known)
        scorer = self._scorer_for(layers, for_newcomers=any(newcomers))
        for layer in layers:
            yield from newcomers_lists(scorer, layer, newcomers, options, named, self._names_of)

    def _scores(self, layer: int, asked: AskedPairs) -> tuple[Floats, Floats]:
        """With their probabilities."""
        xs, ys = asked.xs, asked.ys
        scores, is_new = np.zeros(len(xs)), np.maximum(xs, ys) >= self.context.graph.known
        scorer = self._scorer_for([layer])
        with step("Scoring"):
            scores[~is_new] = scorer.score(self.context.batch(layer, xs[~is_new], ys[~is_new]))
            probabilities = scorer.probabilities(layer, scores)
            if is_new.any():
                scorer = self._scorer_for([layer], for_newcomers=True)
                scores[is_new] = scorer.of_newcomers(layer, xs[is_new], ys[is_new], asked.newcomers)
                probabilities[is_new] = scorer.probabilities_of_newcomers(layer, scores[is_new])
        return scores, probabilities

    def _scores_given_link(self, layer: int, asked: AskedPairs) -> tuple[Floats, Floats]:
        context, (model,) = self.context, self.models_for([layer]).values()
        allowed = context.graph.allowed_pairs(layer).with_newcomers(len(asked.newcomers))
        ends = allowed.ordered(asked.xs, asked.ys)
        scores = model_given_link(context, model, layer).log_odds(
            context.graph, context.event_history, layer, ends, asked.newcomers
        )
        scores = np.where(allowed.has(*ends), scores, -np.inf)
        return scores, expit(scores)

    def _scorer_for(self, layers: list[int], for_newcomers: bool = False) -> Scorer:
        models = self.models_for(layers)
        if for_newcomers:
            models = self.method.with_event_models(self.context, models)
        if for_newcomers and not all(model.event_model for model in models.values()):
            log.warning(
                "There are too few timed events to learn how newcomers begin. Their scores go by "
                "their partners' popularity, and compare only with each other."
            )

        def new_scorer() -> Scorer:
            scorer = self.method.scorer(self.context, models)
            scorer.keep_tables(self._layers_kept)
            return scorer

        return self._scorer.get((*models.items(),), new_scorer)

    def _extractor(self, layer: int) -> FeatureExtractor:
        """That of the layer's model if one is at hand, or else of the one that would be trained."""
        context = self.context
        for model in self.models_for([layer]).values():
            return model.extractor(context.state, layer, context.graph.layers)
        state = context.state if context.split.why_untrainable() else context.split.last_state()
        related = state.summary.related_layers(layer)
        return FeatureExtractor(context.state, related, context.split.features)

    def _named_players(self, options: ListOptions) -> NamedPlayers:
        def present(ids: Iterable[object]) -> Ints:
            numbers = self.context.graph.numbers_of(arrow_texts(list(map(str, ids))))
            return distinct(numbers[numbers >= 0])

        sources, targets = (
            distinct(self._players(arrow_texts(ids), SEE_NEWCOMERS)) if ids else None
            for ids in (options.sources, options.targets)
        )
        among = None if options.among is None else present(options.among)
        return NamedPlayers(sources, targets, present(options.exclude), among)

    def _players(self, ids: pa.Array, remedy: str = "") -> Ints:
        return player_numbers(self.context.graph, self._everything, ids, remedy)

    def knows(self, ids: list[str]) -> Flags:
        return self.context.graph.numbers_of(arrow_texts(ids)) >= 0


def _remark_on_no_times(method: Method, options: ListOptions) -> None:
    if not options.only_new:
        log.warning(
            "The network has no times, so the links that it already has rank high. --only-new "
            "lists only those that may be missing."
        )
    if method.gives_probabilities:
        log.info("A probability is that of a link, if a tenth of the network's links are missing.")
