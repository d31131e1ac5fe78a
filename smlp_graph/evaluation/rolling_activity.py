"""Tests outlooks and churn on the last spans, each from the events before it, beside simple rules.

A rule that has several settings is shown with the one that turned out best, which flatters it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from smlp_graph.activity import churn
from smlp_graph.activity.history import ActivityHistory, LayerActivity
from smlp_graph.activity.outlook import OutlookModel
from smlp_graph.activity.periods import starts_before
from smlp_graph.compute.arrays import Flags, Floats
from smlp_graph.compute.figures import auroc
from smlp_graph.config import Config
from smlp_graph.errors import InputError
from smlp_graph.evaluation import simple_rules
from smlp_graph.evaluation.activity_outcomes import (
    CHURN_FIGURES,
    COUNTS,
    OUTLOOK_FIGURES,
    ObservedActivity,
    churn_figures,
    outlook_figures,
    poisson_deviance,
)
from smlp_graph.feedback import step
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts


def evaluate_outlook(
    graph: TemporalGraph, layers: Sequence[str], config: Config, last: int
) -> pd.DataFrame:
    """For each layer and direction, a row for the outlook and one for the best moving average."""
    tables: dict[tuple[str, str], list[pd.DataFrame]] = defaultdict(list)
    averages: dict[tuple[str, str], list[Floats]] = defaultdict(list)
    for history, outcomes in _folds(graph, config, last):
        model, names = OutlookModel.fit(history, config.seed), history.graph.layers
        for activity in history.activities:
            if names[activity.layer] in layers and activity.is_eligible.any():
                rows = outcomes.with_counts(model.figures(activity))
                key = names[activity.layer], activity.direction
                tables[key].append(rows.drop(columns=["layer", "player", "direction"]))
                averages[key].append(_of_moving_averages(history, activity, rows))
    results = []
    for layer, direction in sorted(tables, key=lambda key: layers.index(key[0])):
        figures = outlook_figures(pd.concat(tables[layer, direction]))
        rule = {name: figures[name] for name in ("players", *COUNTS)}
        for count, sums in zip(COUNTS, np.sum(averages[layer, direction], axis=0), strict=True):
            deviance, expected = min(sums.tolist())
            rule |= {f"{count}_deviance": deviance / rule["players"], f"expected_{count}": expected}
        for method, own in (("outlook", figures), ("moving-average", rule)):
            results.append({"layer": layer, "direction": direction, "method": method, **own})
    return pd.DataFrame(results, columns=["layer", "direction", "method", *OUTLOOK_FIGURES])


def evaluate_churn(graph: TemporalGraph, config: Config, last: int) -> pd.DataFrame:
    """A row for the model, and one for each simple rule."""
    test = _ChurnTest()
    for history, outcomes in _folds(graph, config, last):
        table = churn.of_players(history, config.seed)
        players = history.graph.numbers_of(arrow_texts(table["player"]))
        rules = simple_rules.churn_rules(history.sent.series, history.periods, players)
        test.add(table, outcomes.went_quiet(table), rules)
    return pd.DataFrame(test.rows(), columns=["method", *CHURN_FIGURES])


def evaluate_ties(
    graph: TemporalGraph, layers: Sequence[str], config: Config, last: int
) -> pd.DataFrame:
    """As `evaluate_churn`, for each layer's ties."""
    tests = {layer: _ChurnTest() for layer in layers}
    for history, outcomes in _folds(graph, config, last):
        names = history.graph.layers
        numbers = [names.index(layer) for layer in layers if layer in names]
        for layer, table in churn.of_ties(history, numbers, config.seed).groupby("layer"):
            ties = history.ties[names.index(layer)]
            ends = (history.graph.numbers_of(arrow_texts(table[e])) for e in ("source", "target"))
            rules = simple_rules.churn_rules(ties.series, history.periods, ties.find(*ends))
            tests[layer].add(table, outcomes.went_quiet(table), rules)
    rows = [{"layer": layer, **row} for layer, test in tests.items() for row in test.rows()]
    return pd.DataFrame(rows, columns=["layer", "method", *CHURN_FIGURES])


class _ChurnTest:
    """An AUROC is the mean of the spans' own. The other figures take all spans together."""

    def __init__(self) -> None:
        self._probabilities: list[Floats] = []
        self._is_quiet: list[Flags] = []
        #: By method, [span, setting].
        self._aurocs: dict[str, list[list[float]]] = defaultdict(list)

    def add(self, table: pd.DataFrame, is_quiet: Flags, rules: dict[str, list[Floats]]) -> None:
        probabilities = table["probability"].to_numpy()
        self._probabilities.append(probabilities)
        self._is_quiet.append(is_quiet)
        for method, settings in ({"churn": [probabilities]} | rules).items():
            self._aurocs[method].append([auroc(own[is_quiet], own[~is_quiet]) for own in settings])

    def rows(self) -> Iterator[dict[str, object]]:
        if not self._is_quiet:
            return
        figures = churn_figures(np.concatenate(self._probabilities), np.concatenate(self._is_quiet))
        for method, aurocs in self._aurocs.items():
            own = figures if method == "churn" else {n: figures[n] for n in ("cases", "quiet")}
            yield {"method": method, **own, "auroc": pd.DataFrame(aurocs).mean().max()}


def _folds(
    graph: TemporalGraph, config: Config, last: int
) -> Iterator[tuple[ActivityHistory, ObservedActivity]]:
    """The spans follow one another, and the last ends at the cutoff."""
    timeline, width = graph.timeline, graph.timeline.width_of(config.horizon)
    # One whole span, and something before it, is the least that can be learned from.
    if (last + 1) * width.about >= graph.cutoff - graph.events.extent[0]:
        raise InputError(
            f"Testing {last} spans of {timeline.show_width(width)} leaves too few events before "
            "them to learn from. Give a smaller --last, or a shorter --horizon."
        )
    with step("Testing", last) as advance:
        for start in starts_before(timeline, graph.cutoff, width, last)[:-1].tolist():
            earlier = graph.before(start)
            history = ActivityHistory(earlier, config.horizon)
            yield (
                history,
                ObservedActivity(graph.events, range(earlier.cutoff, history.periods.stop)),
            )
            advance(1)


def _of_moving_averages(
    history: ActivityHistory, activity: LayerActivity, rows: pd.DataFrame
) -> Floats:
    """[partners or events, setting, summed deviance or expected total]."""
    players, periods = np.flatnonzero(activity.is_eligible), history.periods
    spans_seen = (periods.count - history.arrival[players]) / periods.span
    earlier = simple_rules.earlier_counts(history, activity, players)
    return np.array(
        [
            [
                (poisson_deviance(rows[f"actual_{count}"].to_numpy(), average).sum(), average.sum())
                for average in simple_rules.moving_averages(counts, spans_seen)
            ]
            for count, counts in zip(COUNTS, earlier, strict=True)
        ]
    )
