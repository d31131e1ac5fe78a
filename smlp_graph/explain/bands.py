"""How many predictions came true, by band of probability, in words."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from smlp_graph.explain.words import amount


def summed_bands(bands: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Over several runs, the likeliest first, each with its `name`."""
    bounds, figures = (
        ["probability_from", "probability_to"],
        ["predictions", "hits", "expected_hits"],
    )
    table = pd.DataFrame(list(bands), columns=[*bounds, *figures])
    sums = table.groupby(bounds, as_index=False).sum()[::-1].to_dict("records")
    return [band | {"name": _name(*(band[own] for own in bounds))} for band in sums]


def about_bands(bands: Iterable[Mapping[str, Any]], most: int | None = None) -> str:
    """
    >>> top = {"probability_from": 0.5, "probability_to": 1, "predictions": 40, "hits": 24}
    >>> about_bands([top | {"expected_hits": 26.0}])
    '24 of 40 came true at 50% or more (26.0 expected).'
    """
    parts = [
        f"{band['hits']:,} of {band['predictions']:,} {'came true ' * (place == 0)}at "
        f"{band['name']} ({amount(band['expected_hits'])}{' expected' * (place == 0)})"
        for place, band in enumerate(summed_bands(bands)[:most])
    ]
    return ", ".join(parts) + "."


def _name(low: float, high: float) -> str:
    if not low:
        return f"under {high:.0%}"
    return f"{low:.0%} or more" if high == 1 else f"{100 * low:.0f} to {high:.0%}"
