"""The report's opening sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smlp_graph.explain.words import MOST_NAMED, amount, counted, named, percent, rounded
from smlp_graph.graph.timeline import DAY
from smlp_graph.report.results import LatestRun, Results
from smlp_graph.report.verdicts import about_methods
from smlp_graph.signs.remarks import about_doubts


def findings(results: Results) -> Iterator[str]:
    yield from _about_network(results)
    if results.signs is not None and len(results.signs):
        yield _about_signs(results, results.signs)
    if results.effects is not None:
        yield from about_effects(plainest(results.effects, 1), results.dates.length())
    for run in results.runs_in_detail[:MOST_NAMED]:
        if len(run.head):
            yield _about_prediction(results, run)
    for row in results.answers.most_at_risk.dropna(subset="expected_attackers")[:1].itertuples():
        yield (
            f"Most attackers expected in “{row.layer}”{results.for_span([row.layer])}: "
            f"{amount(row.expected_attackers)}, against {results.players.name(row.player)}."
        )
    if results.evaluation is not None:
        tested = set(results.evaluation.dropna(subset="mrr")["layer"])
        for layer in [layer for layer in results.layers if layer in tested][:MOST_NAMED]:
            yield about_methods(results.evaluation, layer)


def _about_network(results: Results) -> Iterator[str]:
    facts, layers, dates = results.info.attrs, results.layers, results.dates
    kinds = (
        f"in {len(layers)} layers, led by {named(layers)}"
        if len(layers) > MOST_NAMED
        else f"in {named(layers)}"
    )
    period = f", covering {dates.span(*results.span)}" if dates.exist else ", without times"
    events = counted(results.info["events"].sum(), "event")
    yield f"{counted(facts['players'], 'player')} had {events} {kinds}{period}."
    if dates.timeline.clock == "utc" and 0 <= results.span[0] < DAY:
        yield "The times count from 1 Jan 1970, so these may not be the real dates."
    rows = results.info.set_index("layer").loc[layers]
    if undirected := list(rows.index[~rows["directed"]]):
        yield f"Links in {named(undirected, True)} have no direction, so a pair counts once."
    for layer, ends in rows["kinds"].dropna().str.split(",")[:MOST_NAMED].items():
        if len(ends) == 2:
            yield f"In “{layer}”, only pairs from {ends[0]} to {ends[1]} are ranked."


def _about_signs(results: Results, signs: pd.DataFrame) -> str:
    # A fitted − says what forecasts best, and not that layers oppose.
    opposed = signs.dropna(subset="hostile") if "hostile" in signs else signs[:0]
    # The briefing has the command for suspected layers.
    doubts = about_doubts(signs, with_advice=not results.suspected)
    caution = "".join(f" {doubt}" for doubt in doubts).replace("`", "")
    if not len(opposed):
        return f"No two layers are found to oppose each other.{caution}"
    hostile = [layer for layer in results.layers if layer in results.hostile]
    verb = "declared" if (signs["evidence"] == "declared").any() else "found to be"
    if len(hostile) == 1:
        others = list(opposed.loc[opposed["layer"] == hostile[0], "other"])
        return (
            f"The layer {named(hostile)} is {verb} hostile: it opposes "
            f"{named(others, True)}.{caution}"
        )
    which = f", and {named(hostile, True)} are {verb} hostile" if hostile else ""
    return f"{len(opposed) // 2:,} pairs of layers oppose each other{which}.{caution}"


def plainest(effects: pd.DataFrame, most: int) -> pd.DataFrame:
    """Those whose intervals lie furthest from no effect, the furthest first."""
    distance = np.maximum(np.log(effects["effect_low"]), -np.log(effects["effect_high"]))
    return effects.loc[distance.nlargest(most).index]


def about_effects(effects: pd.DataFrame, period: str = "snapshot") -> Iterator[str]:
    for row in effects.to_dict("records"):
        low, estimate, high = (rounded(row[f"effect{end}"]) for end in ("_low", "", "_high"))
        is_unclear = row["effect_low"] <= 1 <= row["effect_high"]
        odds = "not clearly changed" if is_unclear else f"{estimate} times as high"
        yield (
            f"After a link in “{row['other']}”, the same pair's odds of one in “{row['layer']}” in "
            f"the next {period} are {odds} (95% interval: {low} to {high} times)."
        )


def _about_prediction(results: Results, run: LatestRun) -> str:
    best, name = run.head.iloc[0], results.players.name
    chance = f", at {percent(best['probability'])}" if run.has_probabilities else ""
    pair = f"{name(best['source'])} {run.joint} {name(best['target'])}"
    return f"The strongest forecast in “{run.layer}” is {pair}{chance}."
