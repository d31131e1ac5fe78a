"""A briefing in sentences, and as the lines of one screen."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from smlp_graph.explain.bands import about_bands
from smlp_graph.explain.words import amount, counted, percent
from smlp_graph.graph.names import printable

if TYPE_CHECKING:
    from smlp_graph.briefing.contents import Briefing

_BARS = "·▁▂▃▄▅▆▇█"
_MOST_LAYERS, _MOST_SURPRISES, _MOST_PLAYERS, _MOST_BANDS = 3, 5, 3, 2
_WHY_UNCHECKED = {
    "waiting for events": "its events have not come",
    "unfinished": "some of its events are still to come",
    "replaced unchecked": "it was replaced before its events came",
}

#: A row of a briefing's table, as `itertuples` gives it.
Row = Any


def lines_of(briefing: "Briefing") -> Iterator[str]:
    yield printable(f"Briefing for {briefing.network}")
    yield from (printable(f"Warning: {problem}") for problem in briefing.feed_problems)
    yield from map(printable, briefing.remarks)
    titles = headings(briefing)
    sections: dict[str, tuple[Callable[[Row], str], int | None]] = {
        "track_record": (about_outcome, _MOST_LAYERS),
        "surprises": (_about_surprise, _MOST_SURPRISES),
        "at_risk": (_about_risk, _MOST_PLAYERS),
        "predictions": (_about_prediction, _MOST_LAYERS),
        "churn": (_about_churn, _MOST_PLAYERS),
        "watched": (lambda row: f"{row.name}: {about_watched(row)}", None),
    }
    for name, title in titles.items():
        sentence, most = sections[name]
        yield from ("", title)
        for row in getattr(briefing, name)[:most].itertuples():
            picture = f"{sparkline(row.recent)} " if hasattr(row, "recent") else ""
            yield f"  {picture}{printable(sentence(row))}"
        if name == "surprises" and (more := briefing.alerts - _MOST_SURPRISES) > 0:
            yield f"  And {counted(more, 'more alert')}: `smlp surprises` lists all."


def headings(briefing: "Briefing") -> dict[str, str]:
    """Of the tables worth showing. Each names its time and has no tense, so it stays true."""
    titles = {
        "track_record": "Since last time: the forecast for {}",
        "surprises": f"Surprises of {{}}: {counted(briefing.alerts, 'alert')}",
        "at_risk": "Most attackers expected for {}",
        "predictions": "Likeliest links for {}",
        "churn": "Regular players likeliest to go quiet for {}",
        "watched": "Watched players, for {}",
    }
    return {
        name: title.format(table.attrs["when"])
        for name, title in titles.items()
        if (table := getattr(briefing, name)).attrs and (len(table) or name == "surprises")
    }


def sparkline(counts: Sequence[int]) -> str:
    """
    >>> sparkline([0, 1, 4, 8])
    '·▁▄█'
    """
    return "".join(_BARS[level] for level in bar_heights(counts, len(_BARS) - 1))


def bar_heights(counts: Sequence[int], tallest: int) -> list[int]:
    """Rounded up, so that one event is never drawn as none."""
    return [math.ceil(tallest * count / max(*counts, 1)) for count in counts]


def about_outcome(row: Row) -> str:
    layer = f"{row.layer}{' (a look back)' * row.is_look_back}"
    if row.status != "checked":
        return f"{layer}: not judged, since {_WHY_UNCHECKED.get(row.status, f'its {row.status}')}."
    if row.bands:
        return f"{layer}: {about_bands(row.bands, _MOST_BANDS)}"
    return f"{layer}: {row.hits:,.0f} of {counted(int(row.predictions), 'listed link')} came true."


def about_watched(row: Row) -> str:
    parts = [] if pd.isna(row.surprise) else [f"{'ALERT ' * row.is_alert}{row.surprise}"]
    expected = {"partners": row.expected_partners, "attackers": row.expected_attackers}
    if counts := [f"{amount(own)} {name}" for name, own in expected.items() if pd.notna(own)]:
        parts.append(f"{' and '.join(counts)} expected")
    if pd.notna(row.churn_probability):
        parts.append(f"{percent(row.churn_probability)} to go quiet")
    elif not any(row.recent):
        parts.append("already quiet")
    return "; ".join(parts) or "nothing unusual"


def _about_surprise(row: Row) -> str:
    return f"{'ALERT ' * row.is_alert}{row.because}"


def _about_risk(row: Row) -> str:
    sentence = f"{row.name}: {amount(row.expected_attackers)} in {row.layer}"
    if pd.isna(row.likeliest_attacker):
        return sentence
    return f"{sentence}, the likeliest {row.attacker_name} ({percent(row.probability)})"


def _about_prediction(row: Row) -> str:
    pair = f"{row.source_name} {'↔' if row.is_undirected else '→'} {row.target_name}"
    chance = "" if pd.isna(row.probability) else f": {percent(row.probability)}"
    return f"{pair} in {row.layer}{chance}{', a first contact' * row.is_new}"


def _about_churn(row: Row) -> str:
    return f"{row.name}: {percent(row.probability)}"
