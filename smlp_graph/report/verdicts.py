"""Sentences on how right the forecasts were, in tests and in the runs that were stored."""

import json

import pandas as pd

from smlp_graph.explain.dates import Dates
from smlp_graph.explain.words import amount, counted, listing
from smlp_graph.graph.timeline import Width


def about_tests(evaluation: pd.DataFrame, dates: Dates) -> str:
    asked = json.loads(evaluation.attrs["parameters"])
    if not (count := len(asked.get("snapshots", []))):
        return "A tenth of the links was hidden, and forecast from the rest."
    # Snapshots may have been cut anew since, so their numbers give no dates.
    if "span" not in asked:
        return f"The methods made {counted(count, 'test forecast')}, from earlier events alone."
    horizon = asked.get("horizon")
    each = f", each for the next {dates.length(_width(horizon, dates))}" if horizon else ""
    return (
        f"The methods made {counted(count, 'test forecast')} from earlier events alone{each}, "
        f"covering {dates.span(*asked['span'])}."
    )


def _width(horizon: str | int, dates: Dates) -> Width:
    return Width.parse(str(horizon), dates.timeline.clock)


def about_methods(evaluation: pd.DataFrame, layer: str) -> str:
    """A method is called the best only if the comparison tells it from every other."""
    own = evaluation[evaluation["layer"] == layer].dropna(subset="mrr").set_index("method")
    leaders = evaluation.attrs.get("leaders", {}).get(layer)
    first = leaders[0] if leaders else own["mrr"].idxmax()
    if len(own) == 1:
        verdict = f"Only {first} was tested on “{layer}”."
    elif not leaders:
        verdict = f"In tests on “{layer}”, {first} came first, which may be chance."
    elif len(leaders) == 1:
        verdict = f"In tests on “{layer}”, {first} gave the best lists."
    else:
        verdict = f"Tests on “{layer}” cannot tell {listing(leaders)} apart at the top."
    return (
        f"{verdict} With {first}, {own.loc[first, 'hits_at_10']:.0%} of the links that formed had "
        "fewer than ten wrong guesses above them."
    )


def about_record(runs: pd.DataFrame, dates: Dates) -> str:
    first, last = dates.moment(runs["from"].iloc[0]), dates.moment(runs["from"].iloc[-1])
    which = (
        f"One forecast, from {first}."
        if len(runs) == 1
        else f"{len(runs):,} forecasts, the first from {first} and the last from {last}."
    )
    if look_backs := int(runs["is_look_back"].sum()):
        which += f" {counted(look_backs, 'look back')}, made when the events were already loaded."
    hits, expected = int(runs["hits"].sum()), runs["expected_hits"].sum(skipna=False)
    promise = "" if pd.isna(expected) else f", where {amount(expected)} were expected"
    listed = counted(int(runs["predictions"].sum()), "listed link")
    return f"{which} Of {listed}, {f'{hits:,}' if hits else 'none'} came true{promise}."
