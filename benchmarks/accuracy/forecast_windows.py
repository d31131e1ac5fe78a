"""Forecasts that depend on the calendar, on their start and end, and on players' properties."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.ranks import filtered_ranks
from benchmarks.data_sets import analyze, analyze_travian, travian_events
from benchmarks.measuring import show

_DAY = pd.Timedelta(days=1)
_ENDS = ["source", "target"]
_TRAVIAN_DAYS = pd.date_range("2009-12-21T05:00Z", periods=10)


def rhythm(data: Path) -> None:
    days = pd.date_range("2001-10-01", "2001-11-25", tz="UTC")
    show("Enron, by weekday", hits_by(days.strftime("%u %a"), enron_hits(data, days)))
    quarters = pd.date_range("1970-01-10", periods=12, freq="6h", tz="UTC")
    show("The workplace, by hour", hits_by(quarters.hour, workplace_hits(data, quarters)))


def enron_hits(data: Path, starts: pd.DatetimeIndex) -> pd.DataFrame:
    events, network = _timed(pd.read_csv(data / "enron" / "enron.csv.gz")), analyze(data, "enron")
    return pd.DataFrame(_hits(network.predict(as_of=t), events, t, _DAY) for t in starts)


def workplace_hits(data: Path, starts: pd.DatetimeIndex) -> pd.DataFrame:
    events, network = _workplace_events(data), analyze(data, "workplace")
    lists = (_lower_first(network.predict(start=t)).drop_duplicates(_ENDS) for t in starts)
    return pd.DataFrame(_hits(p, events, t, _DAY / 4) for p, t in zip(lists, starts, strict=True))


def hits_by(groups: pd.Index, hits: pd.DataFrame) -> pd.DataFrame:
    table = hits.groupby(np.asarray(groups)).sum()
    gap = table["expected"] - table["hits"]
    errors = gap / np.sqrt(table.pop("variance"))
    return table.assign(ratio=table["expected"] / table["hits"], standard_errors=errors)


def noon(data: Path) -> None:
    """The log is cut at noon, and each choice's lists are judged on the next 24 hours."""
    events, rows = travian_events(data), []
    for day in _TRAVIAN_DAYS[4:9]:
        cut = day.replace(hour=12)
        network = analyze_travian(events[events["time"] < cut])
        choices = {"no flag": {}, "--as-of": {"as_of": day}, "--from latest": {"start": "latest"}}
        for choice, options in choices.items():
            lists = network.predict(**options)
            rows.append({"choice": choice} | _hits(lists, events, cut, _DAY))
    show("Travian, days 25 to 29", pd.DataFrame(rows).groupby("choice").sum().iloc[:, :-1])


def horizon(data: Path) -> None:
    rows = {}
    events, network = travian_events(data), analyze(data, "travian")
    for span in ("6h", "3d", "7d"):
        lists = network.predict(as_of=_TRAVIAN_DAYS[3], horizon=span)
        length = pd.Timedelta(span.replace("d", "D"))
        rows["Travian from day 24", span] = _hits(lists, events, _TRAVIAN_DAYS[3], length)
    events, network = _timed(pd.read_csv(data / "enron" / "enron.csv.gz")), analyze(data, "enron")
    weeks = pd.date_range("2001-10-01", periods=8, freq="7D", tz="UTC")
    hits = (_hits(network.predict(as_of=t, horizon="7d"), events, t, 7 * _DAY) for t in weeks)
    rows["Enron, eight weeks", "7d"] = pd.DataFrame(hits).sum()
    show("Hits within the horizon", pd.DataFrame(rows).T[["expected", "hits"]])


def properties(data: Path) -> None:
    """The mean reciprocal rank of first contacts, among the targets never linked to before."""
    workplace = _workplace_events(data).assign(layer="contact")
    both_ways = pd.concat(
        [workplace, workplace.rename(columns=dict(zip(_ENDS, _ENDS[::-1], strict=True)))]
    )
    daytime = pd.to_datetime([f"1970-01-{d}T{h}:00Z" for d in (10, 11, 12) for h in ("06", "12")])
    for name, used, events, starts, width in (
        ("travian", "alliance", travian_events(data), _TRAVIAN_DAYS[5:], _DAY),
        ("workplace", "department", both_ways, daytime, _DAY / 4),
    ):
        network, ranks = analyze(data, name), {}
        for chosen in (None, used):
            ranks[chosen or "none"] = pd.concat(
                _ranks_of_new(network.fit(as_of=t, use_property=chosen), events, t, width)
                for t in starts
            )
        table = 1 / pd.DataFrame({k: own.to_numpy() for k, own in ranks.items()}, ranks[used].index)
        table["gain"] = table[used] - table["none"]
        by_layer = table.groupby(level=0)
        show(name, by_layer.mean().assign(error=by_layer["gain"].sem(), links=by_layer.size()))


def _ranks_of_new(forecaster, events: pd.DataFrame, start: pd.Timestamp, width) -> pd.Series:
    events = events[events["source"] != events["target"]]
    before, ahead = events[events["time"] < start], _during(events, start, width)
    players, ranks = pd.Index(np.unique(before[_ENDS])), {}
    for layer, links in ahead.groupby("layer"):
        old = before.loc[before["layer"] == layer, _ENDS].drop_duplicates()
        links = links.loc[links[_ENDS].isin(set(players)).all(axis=1), _ENDS].drop_duplicates()
        new = links[~pd.MultiIndex.from_frame(links).isin(pd.MultiIndex.from_frame(old))]
        new = new[
            new["source"].isin(np.random.default_rng(0).permutation(np.unique(new["source"]))[:400])
        ]
        # Listed as true, past partners are filtered out of the ranking.
        listed = pd.concat([new, old[old["source"].isin(new["source"])]])
        ranks[layer] = pd.Series(
            filtered_ranks(forecaster, layer, listed, players, players)[: len(new)]
        )
    return pd.concat(ranks).droplevel(1)


def _workplace_events(data: Path) -> pd.DataFrame:
    file = data / "workplace" / "workplace_InVS15_tij.dat.gz"
    return _lower_first(_timed(pd.read_csv(file, sep=" ", names=["time", *_ENDS])))


def _timed(events: pd.DataFrame) -> pd.DataFrame:
    is_number = pd.api.types.is_numeric_dtype(events["time"])
    times = pd.to_datetime(events["time"], unit="s" if is_number else None, utc=True)
    return events.astype(dict.fromkeys(_ENDS, str)).assign(time=times)


def _lower_first(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.assign(**dict(zip(_ENDS, np.sort(pairs[_ENDS].to_numpy(str)).T, strict=True)))


def _during(events: pd.DataFrame, start: pd.Timestamp, length: pd.Timedelta) -> pd.DataFrame:
    return events[events["time"].between(start, start + length, inclusive="left")]


def _hits(lists: pd.DataFrame, events: pd.DataFrame, start, length) -> dict[str, float]:
    key = [*_ENDS, "layer"] if "layer" in events else _ENDS
    happened = pd.MultiIndex.from_frame(_during(events, start, length)[key].drop_duplicates())
    came_true, chances = pd.MultiIndex.from_frame(lists[key]).isin(happened), lists["probability"]
    return {
        "expected": chances.sum(),
        "hits": came_true.sum(),
        "at rank 1": came_true[lists["rank"] == 1].sum(),
        "first contacts": came_true[lists["is_new"]].sum(),
        "variance": (chances * (1 - chances)).sum(),
    }
