"""Alerts in ordinary snapshots, and planted cases found, beside a z-score on each one's history."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.data_sets import TEST_SNAPSHOTS, analyze, start_of
from benchmarks.measuring import report, show
from smlp_graph.activity.history import ActivityHistory
from smlp_graph.activity.outlook import OutlookModel
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events
from smlp_graph.surprises.search import SurpriseSearch

_TESTED = {
    "travian": TEST_SNAPSHOTS["travian"],
    "enron": TEST_SNAPSHOTS["enron"],
    "wiki-global-warming": range(184, 208),
}
#: A burst's events, a pile-on's sources or a spree's targets.
_SIZES = 3, 5, 10, 20, 30, 50, 100
_KINDS = {"burst": "pair", "pile-on": "received", "spree": "sent"}
_CASES_OF_EACH = 20
_TOP, _SNAPSHOTS_BACK = 20, 14
_KEYS = {"pair": ["source", "target"], "sent": ["source"], "received": ["target"]}


@dataclass(frozen=True)
class _PlantedCase:
    """Players are places among the ids. It is about the first source, the first target or both."""

    kind: str
    layer: str
    sources: np.ndarray
    targets: np.ndarray

    def is_in(self, top: pd.DataFrame, ids: Sequence) -> bool:
        ends = {"source": ids[self.sources[0]], "target": ids[self.targets[0]]}
        rows = top[(top["kind"] == self.kind) & (top["layer"] == self.layer)]
        return any(
            all(row[end] == ends[end] for end in _KEYS[self.kind]) for _, row in rows.iterrows()
        )


def run(data: Path) -> None:
    for name, snapshots in _TESTED.items():
        measure(name, analyze(data, name), snapshots)


def measure(
    name: str, network: smlp_graph.Analysis, snapshots: range, cases: int = _CASES_OF_EACH
) -> None:
    """One model of links is trained before the first snapshot, and kept."""
    store, rng = network._graph.events, np.random.default_rng(0)
    forecaster = network.fit(as_of=start_of(network, snapshots.start))
    alerts, trials = [], []
    for snapshot in snapshots:
        context = network._context(network._configured({"as_of": start_of(network, snapshot)}))
        graph, forecast = context.graph, forecaster._forecast_on(context)
        layers = list(range(len(graph.layers)))
        history = ActivityHistory(graph, None)
        outlook = OutlookModel.fit(history, seed=0)
        search = SurpriseSearch(outlook, forecast.link_probabilities(layers), seed=0)
        recent = _recent_events(store, graph.layers, graph.cutoff)
        alerts.append(search.run(store, layers, _TOP, list).table["is_alert"].sum())
        quiet = _quiet_players(recent, store.ids.get_indexer(graph.ids))
        for size in np.repeat(_SIZES, -(-cases // len(snapshots))):
            planted = list(_cases(size, quiet, store.ids.get_indexer(graph.ids), recent, rng))
            with_cases = _with_cases(store, planted, graph.cutoff)
            ours = search.run(with_cases, layers, _TOP, list).table[:_TOP]
            theirs = _by_z_score(recent, planted)
            trials += [
                (what, size, case.is_in(ours, store.ids), case.is_in(theirs, range(len(store.ids))))
                for what, case in zip(_KINDS, planted, strict=True)
            ]
    report(
        f"{name}: alerts in a snapshot", f"{np.mean(alerts):.2f} on the mean, {max(alerts)} at most"
    )
    table = pd.DataFrame(trials, columns=["case", "size", "surprises", "z-score"])
    shares = table.groupby(["case", "size"]).mean().unstack().stack(0, future_stack=True)
    show(f"{name}: the share of planted cases in the top {_TOP}, by size", shares.round(2))


def _recent_events(store: EventStore, layers: Sequence[str], start: int) -> pd.DataFrame:
    """The snapshot that is searched has the `age` 0, and the one before it 1."""
    timeline, index = store.timeline, store.timeline.index(start)
    bounds = timeline.start(index - _SNAPSHOTS_BACK), timeline.start(index + 1)
    tables = [
        pd.DataFrame(own.analysable()._asdict()).assign(layer=layer)
        for layer, own in zip(layers, store.between(*bounds, layers), strict=True)
    ]
    events = pd.concat(tables, ignore_index=True)
    return events.assign(age=index - timeline.indexes(events["time"].to_numpy()))


def _quiet_players(recent: pd.DataFrame, known: np.ndarray) -> np.ndarray:
    """The half of the lately active who had fewest events. Most known players have long left."""
    earlier = recent[recent["age"] > 0]
    events = pd.concat([earlier["source"], earlier["target"]]).value_counts().sort_index()
    quiet = events.index[events <= events.median()].to_numpy()
    return quiet if len(quiet) >= 4 else known


def _cases(
    size: int, quiet: np.ndarray, known: np.ndarray, recent: pd.DataFrame, rng: np.random.Generator
) -> Iterator[_PlantedCase]:
    """One of each kind, in layers drawn evenly. The other ends are any known players."""
    first, second, victim, offender = rng.choice(quiet, 4, replace=False)
    others = np.setdiff1d(known, [first, second, victim, offender])
    ends = {
        "pair": (np.full(size, first), np.full(size, second)),
        "received": (rng.choice(others, size, replace=False), np.full(size, victim)),
        "sent": (np.full(size, offender), rng.choice(others, size, replace=False)),
    }
    for kind in _KINDS.values():
        yield _PlantedCase(kind, str(rng.choice(recent["layer"].unique())), *ends[kind])


def _with_cases(store: EventStore, cases: list[_PlantedCase], start: int) -> EventStore:
    chunks = list(store.chunks)
    for case in cases:
        ones = np.ones(len(case.sources), dtype=np.int64)
        events = Events(case.sources, case.targets, start + np.cumsum(ones), 1.0 * ones, ones)
        chunks.append({case.layer: events})
    return replace(store, chunks=chunks)


def _by_z_score(recent: pd.DataFrame, cases: list[_PlantedCase]) -> pd.DataFrame:
    """The top pairs and players by (events − mean) / standard deviation, which is at least 1."""
    planted = [
        pd.DataFrame({"source": own.sources, "target": own.targets, "layer": own.layer})
        for own in cases
    ]
    events = pd.concat([recent, pd.concat(planted).assign(age=0, rows=1)])
    tables = []
    for kind, ends in _KEYS.items():
        keys = ["layer", *ends]
        counts = events.groupby([*keys, "age"])["rows"].sum().reset_index("age")
        today, earlier = (counts.loc[is_so, "rows"] for is_so in (counts.age == 0, counts.age > 0))
        mean, square = (
            (earlier**power).groupby(keys).sum().reindex(today.index, fill_value=0)
            / _SNAPSHOTS_BACK
            for power in (1, 2)
        )
        scores = (today - mean) / np.sqrt(np.maximum(square - mean**2, 1))
        tables.append(scores.nlargest(_TOP).rename("z").reset_index().assign(kind=kind))
    return pd.concat(tables, ignore_index=True).nlargest(_TOP, "z")
