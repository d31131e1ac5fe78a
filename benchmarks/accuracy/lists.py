"""The hits of Travian's written lists: against exhaustive lists, and as a model ages."""

from pathlib import Path

import pandas as pd

import smlp_graph
from benchmarks.data_sets import analyze_travian, start_of, travian_events
from benchmarks.measuring import report, show

_AGES = 0, 1, 3, 7
_DAYS = range(26, 31)
_LINK = ["layer", "source", "target"]


def candidates(data: Path) -> None:
    events = travian_events(data)
    travian = analyze_travian(events)
    for method in ("smlp", "learned"):
        forecaster = travian.fit(method=method, as_of=start_of(travian, 30))
        for only_new in (False, True):
            best, listed = (
                _hits(forecaster.predict(only_new=only_new, exhaustive=exhaustive), events.loc[30])
                for exhaustive in (True, False)
            )
            same = len(best.merge(listed, on=_LINK))
            report(
                f"Of {len(best):,} exhaustive hits, {method}{', only new' * only_new}",
                f"{same / len(best):.1%} are listed, and the lists have {len(listed):,}",
            )


def kept_model(data: Path) -> None:
    events, rows = travian_events(data), []
    travian = analyze_travian(events)
    for first in sorted({day - age for day in _DAYS for age in _AGES}):
        forecaster = travian.fit(as_of=start_of(travian, first))
        for day in range(first, min(first + max(_AGES), _DAYS[-1]) + 1):
            if day in _DAYS and day - first in _AGES:
                table = forecaster.predict()
                assert table.attrs["model_age"] == day - first
                hits = _hits(table, events.loc[day])
                figures = len(hits), (hits["rank"] == 1).sum(), hits["is_new"].sum()
                rows.append((day - first, *figures, table["probability"].sum()))
            forecaster = _after_day(forecaster, events.loc[day], start_of(travian, day + 1))
    columns = ["age", "hits", "hits at rank 1", "new hits", "expected hits"]
    totals = pd.DataFrame(rows, columns=columns).groupby("age").sum()
    show(f"Travian, days {_DAYS[0]} to {_DAYS[-1]}, by the model's age in days", totals)


def _after_day(
    forecaster: smlp_graph.Forecaster, events: pd.DataFrame, next_start: str | None
) -> smlp_graph.Forecaster:
    """A self-loop in the day's last second, which is no link, moves the start to the next day."""
    if next_start is None:
        return forecaster
    closing = events[:1].assign(
        target=events["source"].iloc[0], time=pd.Timestamp(next_start) - pd.Timedelta("1s")
    )
    return forecaster.update(pd.concat([events, closing]))


def _hits(predictions: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    return predictions.merge(events[_LINK].drop_duplicates(), on=_LINK)
