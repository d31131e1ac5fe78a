"""One method on one graph, asked by ids and names, and answering in tables."""

from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from smlp_graph.api.features import feature_table
from smlp_graph.api.naming import layer_numbers, own_ids, player_numbers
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
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sources.companions import read_pairs
from smlp_graph.files.values.ids import IdReader, Spelling
from smlp_graph.forecast import explanation, lists
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method, Scorer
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
        self, pairs: PairList, layer: Names | None, skip_bad_rows: bool, newcomers: bool
    ) -> pd.DataFrame:
        sources, targets = read_pairs(pairs)
        number = self.one_layer(layer)
        if newcomers and not self.method.scores_newcomers:
            raise InputError(f"{self.method.name} cannot score --newcomers. Try --method learned.")
        sources, targets, (xs, ys) = self._usable(
            number, sources, targets, skip_bad_rows, newcomers
        )
        if self.method.is_relative and len(sources) < _FEW_PAIRS_FOR_BORDA:
            log.warning(
                "%s gives Borda points, which compare only the %d pairs given. Give more pairs, "
                "or use `explain`.",
                *(self.method.name, len(sources)),
            )
        scorer = self._scorer_for([number])
        with step("Scoring"):
            scores, is_known = np.empty(len(xs)), np.minimum(xs, ys) >= 0
            scores[is_known] = scorer.score(self.context.batch(number, xs[is_known], ys[is_known]))
            if not is_known.all():
                scores[~is_known] = scorer.of_newcomers(number, xs[~is_known], ys[~is_known])
        probabilities = np.where(is_known, scorer.probabilities(number, scores), np.nan)
        figures = {"score": scores, "probability": probabilities}
        return pd.DataFrame(_id_columns(sources, targets) | figures)

    def link_probabilities(self, layers: list[int]) -> Callable[[int, Ints, Ints], Floats]:
        """For pairs of known players in one of the layers, all as numbers."""
        scorer = self._scorer_for(layers)

        def probabilities(layer: int, xs: Ints, ys: Ints) -> Floats:
            return scorer.probabilities(layer, scorer.score(self.context.batch(layer, xs, ys)))

        return probabilities

    def predict(self, names: Names | None, options: ListOptions) -> pd.DataFrame:
        layers = self.layers(names)
        return self.table(layers, options, self.rank(layers, self.with_ids(options, layers)))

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
        sources, targets, ends = self._usable(layer, *read_pairs(pairs), skip_bad_rows, False)
        extractor, batch = self._extractor(layer), self.context.batch(layer, *ends)
        order = np.argsort(batch.sources, kind="stable")
        matrix = extractor.of_pairs(batch.sources[order], batch.targets[order])[
            :, np.argsort(order)
        ]
        table = feature_table(_id_columns(sources, targets), extractor.features.names, matrix)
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
        pair = np.concatenate(self._pairs(*map(arrow_texts, ends)))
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

    def _scorer_for(self, layers: list[int]) -> Scorer:
        models = self.models_for(layers)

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
            distinct(self._players(arrow_texts(ids))) if ids else None
            for ids in (options.sources, options.targets)
        )
        among = None if options.among is None else present(options.among)
        return NamedPlayers(sources, targets, present(options.exclude), among)

    def _players(self, ids: pa.Array) -> Ints:
        return player_numbers(self.context.graph, self._everything, ids)

    def knows(self, ids: list[str]) -> Flags:
        return self.context.graph.numbers_of(arrow_texts(ids)) >= 0

    def _usable(
        self, layer: int, sources: pa.Array, targets: pa.Array, skip_bad_rows: bool, newcomers: bool
    ) -> tuple[pa.Array, pa.Array, tuple[Ints, Ints]]:
        """The pairs to score, spelt as the network spells them, and their numbers or -1."""
        ids = pa.concat_arrays([sources, targets])
        numbers = self.context.graph.numbers_of(ids)
        if (numbers < 0).any():
            reader = IdReader(ReadOptions(), Spelling(self.knows), "the pairs")
            coded = ids.dictionary_encode()
            ids = arrow_texts(reader.respelt(coded.dictionary.to_pylist())).take(coded.indices)
            numbers = self.context.graph.numbers_of(ids)
        if not (own := own_ids(self.context.graph)).are_all_plain:
            texts, names = ids.to_pylist(), [self.context.graph.layers[layer]]
            ends = own.of_pairs(texts[: len(sources)], texts[len(sources) :], names)
            ids = arrow_texts([*ends[0], *ends[1]])
            numbers = self.context.graph.numbers_of(ids)
        xs, ys = numbers.reshape(2, -1)
        sources, targets = ids[: len(xs)], ids[len(xs) :]
        is_usable = ((np.maximum if newcomers else np.minimum)(xs, ys) >= 0) & (xs != ys)
        if is_usable.all():
            return sources, targets, (xs, ys)
        try:
            self._pairs(sources.filter(~is_usable), targets.filter(~is_usable))
        except InputError as error:
            if not (skip_bad_rows and is_usable.any()):
                hint = " --skip-bad-rows leaves out such pairs." * bool(is_usable.any())
                raise InputError(f"{error}{hint}") from None
            log.warning("%s pairs are left out. %s", f"{(~is_usable).sum():,}", error)
        return sources.filter(is_usable), targets.filter(is_usable), (xs[is_usable], ys[is_usable])

    def _pairs(self, sources: pa.Array, targets: pa.Array) -> tuple[Ints, Ints]:
        xs, ys = self._players(pa.concat_arrays([sources, targets])).reshape(2, -1)
        for player in sources.take(np.flatnonzero(xs == ys)[:1]).to_pylist():
            raise InputError(f"A pair needs two players, and one has {player!r} twice.")
        return xs, ys


def _remark_on_no_times(method: Method, options: ListOptions) -> None:
    if not options.only_new:
        log.warning(
            "The network has no times, so the links that it already has rank high. --only-new "
            "lists only those that may be missing."
        )
    if method.gives_probabilities:
        log.info("A probability is that of a link, if a tenth of the network's links are missing.")


def _id_columns(sources: pa.Array, targets: pa.Array) -> dict[str, object]:
    return {
        "source": pd.arrays.ArrowStringArray(sources),
        "target": pd.arrays.ArrowStringArray(targets),
    }
