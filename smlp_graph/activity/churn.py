"""Of the players and ties that were active within a horizon, which will not be within the next."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from smlp_graph.activity import reasons, sampling
from smlp_graph.activity.features import GroupedFeatures, churn_features, in_batches, tie_features
from smlp_graph.activity.history import ActivityHistory
from smlp_graph.activity.periods import Periods
from smlp_graph.activity.series import CountSeries
from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.feedback import step
from smlp_graph.models.boosted_glm import BoostedGlm

_EXAMPLES = 100_000

#: From owners and the periods at which their forecasts start.
_Extractor = Callable[[Ints, Ints], GroupedFeatures]


def of_players(history: ActivityHistory, seed: int) -> pd.DataFrame:
    """The likeliest to go quiet first. In an undirected layer both ends act; else the source."""
    series, periods, graph = history.sent.series, history.periods, history.graph
    extract = partial(churn_features, history)

    def rows(players: Ints) -> pd.DataFrame:
        features = extract(players, np.full(len(players), periods.count))
        last_times = series.last_time[series.first_and_last(players, periods.count)[1]]
        columns = {
            "player": graph.ids[players],
            "probability": model.predict(features.matrix),
            "last_active": reasons.each(graph.timeline.show, last_times),
            "because": reasons.of_churn(history, players, features.contributions(model)),
        }
        return pd.DataFrame(columns)

    with step("Learning who goes quiet"), one_blas_thread():
        model = _fit([(series, extract)], periods, seed)
        return _likeliest_first(in_batches(rows, active_now(series, periods)))


def of_ties(history: ActivityHistory, layers: Sequence[int], seed: int) -> pd.DataFrame:
    """By layer, the likeliest to lapse first. One model learns from all layers."""
    periods, graph = history.periods, history.graph
    by_layer = [
        (own.series, partial(tie_features, history, n)) for n, own in enumerate(history.ties)
    ]

    def rows(layer: int, places: Ints) -> pd.DataFrame:
        ties = history.ties[layer]
        features = tie_features(history, layer, places, np.full(len(places), periods.count))
        contributions = features.contributions(model)
        columns = {
            "layer": graph.layers[layer],
            "source": graph.ids[ties.sources[places]],
            "target": graph.ids[ties.targets[places]],
            "probability": model.predict(features.matrix),
            "because": reasons.of_ties(history, layer, places, contributions),
        }
        return pd.DataFrame(columns)

    with step("Learning which ties lapse"), one_blas_thread():
        model = _fit(by_layer, periods, seed)
        tables = [
            _likeliest_first(
                in_batches(partial(rows, n), active_now(history.ties[n].series, periods))
            )
            for n in layers
        ]
    return pd.concat(tables, ignore_index=True)


def active_now(series: CountSeries, periods: Periods) -> Ints:
    """The owners who had an event within a horizon before the cutoff."""
    return distinct(series.owner[series.period >= periods.count - periods.span])


def _fit(
    sources: Sequence[tuple[CountSeries, _Extractor]], periods: Periods, seed: int
) -> BoostedGlm:
    rng = np.random.default_rng(seed)
    samples, features, labels = [], [], []
    sizes = sampling.shared_out(_EXAMPLES, [series for series, _ in sources])
    for (series, extract), size in zip(sources, sizes, strict=True):
        owners, now, _ = sample = sampling.of_the_active(series, periods, size, rng)
        samples.append(sample)
        features.append(extract(owners, now).matrix)
        labels.append(series.active_periods(owners, now, now + periods.span) == 0)
    examples, is_quiet = sampling.ActivityExamples.joined(samples), np.concatenate(labels)
    periods.check_examples("Churn", len(is_quiet) > 0)
    fitting = examples.for_fitting(np.hstack(features), np.ones_like(is_quiet), periods.span)
    return BoostedGlm.fit("binomial", fitting, is_quiet.astype(float), seed)


def _likeliest_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
