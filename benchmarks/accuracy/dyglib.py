"""UCI, Enron and Wikipedia under DyGLib's protocol: each event against one random target."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

import smlp_graph
from benchmarks.accuracy.wiki import batches, read_edits
from benchmarks.data_sets import ENDS, enron_events, uci_events
from benchmarks.measuring import report

_SPLITS, _BATCH = (0.70, 0.85), 200
#: The next event is minutes away. These are the same for all three networks.
_SNAPSHOT, _HORIZON = "1d", "10min"
# The chance that one of the unseen turns up is taken from so many earlier events.
_EVENTS_FOR_ARRIVALS = 5_000


def run(data: Path) -> None:
    for name, events in _networks(data):
        negatives = draw_negatives(events)
        for memory in (1, 1 - _SPLITS[1]):
            figure = average_precision(edgebank(events, negatives, memory))
            report(f"{name}, EdgeBank that recalls {memory:.0%} of the events", f"{figure:.4f}")
        for horizon in (_HORIZON, None):
            _report(name, events, _SNAPSHOT, horizon)


def by_width(data: Path) -> None:
    _report("UCI", uci_events(data), "6h", _HORIZON)


def _networks(data: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "UCI", uci_events(data)
    yield "Enron", enron_events(data).sort_values("time", kind="stable", ignore_index=True)
    edits = read_edits(data)
    yield "Wikipedia", edits.assign(source="user " + edits["source"])


def _report(name: str, events: pd.DataFrame, snapshot: str, horizon: str | None) -> None:
    started = time.perf_counter()
    table = measure(events, draw_negatives(events), snapshot, horizon)
    shares, is_loop = table[["share", "share_of_negative"]].to_numpy(), table["is_loop"].to_numpy()
    result = (
        f"{average_precision(shares):.4f} by shares, "
        f"{average_precision(table[['chance', 'chance_of_negative']].to_numpy()):.4f} by chances, "
        f"mrr {(1 / table['rank'][~is_loop]).mean():.4f}"
    )
    if is_loop.any():
        unscored = np.column_stack([shares[:, 0] * ~is_loop, shares[:, 1]])
        result += (
            f"; {average_precision(shares[~is_loop]):.4f} without the {is_loop.mean():.1%} of "
            f"self-loops, {average_precision(unscored):.4f} with them at the bottom"
        )
    work = f"{name}, snapshots of {snapshot}, horizon {horizon or snapshot}"
    report(work, f"{result}; {time.perf_counter() - started:.0f} s")


def draw_negatives(events: pd.DataFrame) -> pd.Series:
    """For each test event, by its index."""
    tested = events.index[events["time"] > events["time"].quantile(_SPLITS[1])]
    return pd.Series(
        np.random.default_rng(0).choice(events["target"].unique(), len(tested)), tested
    )


def average_precision(scores: np.ndarray) -> float:
    """From [event, its own target or the negative]."""
    parts = np.split(scores, range(_BATCH, len(scores), _BATCH))
    return np.mean([average_precision_score([1, 0] * len(own), own.ravel()) for own in parts])


def edgebank(events: pd.DataFrame, negatives: pd.Series, memory: float) -> np.ndarray:
    """A check of the protocol's code. Before each batch, it recalls that share of the events."""
    pairs, scores = pd.MultiIndex.from_frame(events[ENDS]), []
    for start in negatives.index[::_BATCH]:
        seen, batch = pairs[int(start * (1 - memory)) : start], events[start : start + _BATCH]
        others = pd.MultiIndex.from_arrays([batch["source"], negatives[batch.index]])
        scores.append(np.column_stack([pairs[batch.index].isin(seen), others.isin(seen)]))
    return np.concatenate(scores).astype(float)


def measure(
    events: pd.DataFrame, negatives: pd.Series, snapshot: str, horizon: str | None
) -> pd.DataFrame:
    """The events of the `negatives`, each scored before the forecaster is given it.

    The protocol says that the source acts. So a target's chance, as a share of the chances of all
    the source's targets, answers its question.
    """
    training = events[events["time"] <= events["time"].quantile(_SPLITS[0])]
    forecaster = smlp_graph.analyze(training, snapshot=snapshot).fit(
        start="latest", horizon=horizon
    )
    seen, asked = events[: negatives.index[0]], events.loc[negatives.index]
    forecaster.update(seen[len(training) :], allow_gap=True)
    targets, rows = pd.Index(events["target"].unique()), []
    linked = events[events["source"] != events["target"]]
    arrivals = pd.concat([linked[end].drop_duplicates() for end in ENDS]).sort_index()
    arrivals = arrivals.drop_duplicates()
    arrival = (
        pd.Series(arrivals.index, arrivals).reindex(targets, fill_value=len(events)).to_numpy()
    )
    loop_share = _earlier_share_of_self_loops(events)
    span = pd.Timedelta((horizon or snapshot).replace("d", "D"))
    is_two_mode = not events["source"].isin(targets).any()
    for batch in batches(asked) if is_two_mode else (own for _, own in asked.groupby("time")):
        sources, now = pd.Index(batch["source"].unique()), batch.index[0]
        chances = _chances(forecaster, sources, targets)
        chances[:, arrival >= now] *= _chance_of_turning_up(events["time"], arrival, now, span)
        chances = chances[sources.get_indexer(batch["source"])]
        # The product forecasts no self-loop, so those get the source's earlier share of them.
        loops = loop_share[batch.index].to_numpy()[:, None]
        shares = (1 - loops) * chances / chances.sum(axis=1, keepdims=True)
        shares += loops * (batch["source"].to_numpy()[:, None] == targets.to_numpy())
        each = np.arange(len(batch))
        true, false = (
            targets.get_indexer(own) for own in (batch["target"], negatives[batch.index])
        )
        own = chances[each, true][:, None]
        columns = {
            "chance": chances[each, true],
            "chance_of_negative": chances[each, false],
            "share": shares[each, true],
            "share_of_negative": shares[each, false],
            "rank": (1 + (chances > own).sum(axis=1) + (chances >= own).sum(axis=1)) / 2,
            "is_loop": batch["source"] == batch["target"],
        }
        rows.append(pd.DataFrame(columns))
        forecaster.update(batch, allow_gap=True)
    return pd.concat(rows)


def _chances(forecaster: smlp_graph.Forecaster, sources: pd.Index, targets: pd.Index) -> np.ndarray:
    """[source, target]. A newcomer's are given that they turn up."""
    chances = np.zeros((len(sources), len(targets)))
    rows, columns = np.nonzero(sources.to_numpy()[:, None] != targets.to_numpy())
    pairs = pd.DataFrame({"source": sources[rows], "target": targets[columns]})
    chances[rows, columns] = forecaster.score(pairs, newcomers=True)["probability"]
    return chances


def _chance_of_turning_up(
    times: pd.Series, arrival: np.ndarray, now: int, span: pd.Timedelta
) -> float:
    """For one of the unseen targets, within the span, at the rate at which others have come."""
    since = now - _EVENTS_FOR_ARRIVALS
    came = ((arrival >= since) & (arrival < now)).sum() + 1
    expected = came * span / (times[now - 1] - times[since])
    return min(expected / max((arrival >= now).sum(), 1), 1)


def _earlier_share_of_self_loops(events: pd.DataFrame) -> pd.Series:
    """For each event, among its source's strictly earlier ones."""
    marked = events.assign(loops=events["source"] == events["target"], all=1)
    counts = marked.groupby(["source", "time"])[["loops", "all"]].sum()
    earlier = counts.groupby("source").cumsum() - counts
    return events.join(
        (earlier["loops"] / (earlier["all"] + 1)).rename("share"), ["source", "time"]
    )["share"]
