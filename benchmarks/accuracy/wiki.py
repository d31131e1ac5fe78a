"""tgbl-wiki under the protocol of the Temporal Graph Benchmark, version 2."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.measuring import report

_SPLITS = 0.70, 0.85
# The best of 5min, 15min, 1h and 4h on the first 5,000 edits of the validation part.
_SNAPSHOT = "15min"
_SLOW_FEED = 200


def run(data: Path) -> None:
    for options in (
        {"method": "learned"},
        {"method": "learned", "thorough": True},
        {"method": "recency-popularity"},
        {"method": "inverse-age"},
        # A check of the protocol: this method is known to get 0.525, and 0.495 with the slow feed.
        {"method": "edgebank"},
    ):
        for every in (None, _SLOW_FEED):
            started = time.perf_counter()
            ranks = measure(read_edits(data), every, **options)
            report(
                f"tgbl-wiki, {options}" + (f", updated every {every} edits" if every else ""),
                f"mrr {(1 / ranks).mean():.4f} over {len(ranks):,} edits, "
                f"{time.perf_counter() - started:.0f} s in all",
            )


def read_edits(data: Path) -> pd.DataFrame:
    edits = pd.read_csv(data / "tgbl-wiki" / "edits.csv.gz", dtype={"user": str, "page": str})
    times = pd.to_datetime(edits["second"], unit="s", utc=True)
    return pd.DataFrame({"source": edits["user"], "target": edits["page"], "time": times})


def measure(edits: pd.DataFrame, every: int | None = None, **options: object) -> np.ndarray:
    """The rank of each test edit's page. Models are fitted on the training part alone."""
    trained, validated = edits["time"].quantile(_SPLITS)
    training = edits[edits["time"] <= trained]
    forecaster = smlp_graph.analyze(training, snapshot=_SNAPSHOT, kinds="user,page").fit(
        start="latest", **options
    )
    seen, asked = edits[edits["time"] <= validated], edits[edits["time"] > validated]
    forecaster.update(seen[len(training) :])
    pages = pd.Index(edits["target"].unique())
    return np.concatenate(list(ranks_in_turn(forecaster, seen, asked, pages, every)))


def ranks_in_turn(
    forecaster: smlp_graph.Forecaster,
    seen: pd.DataFrame,
    asked: pd.DataFrame,
    pages: pd.Index,
    every: int | None = None,
) -> Iterator[np.ndarray]:
    """The forecaster is given each batch of edits only after it has ranked them."""
    takes_newcomers, known_users = forecaster.method == "learned", set(seen["source"])
    is_known = pages.isin(seen["target"])
    for batch in batches_of(every, asked) if every else batches(asked):
        users = pd.Index(batch["source"].unique())
        is_scored = [takes_newcomers or user in known_users for user in users]
        # What the method cannot score ties at the bottom.
        scores = np.full((len(users), len(pages)), -np.inf)
        rows, columns = np.nonzero(np.outer(is_scored, is_known))
        pairs = pd.DataFrame({"source": users[rows], "target": pages[columns]})
        if len(pairs):
            scores[rows, columns] = forecaster.score(pairs, newcomers=takes_newcomers)["score"]
        row, column = users.get_indexer(batch["source"]), pages.get_indexer(batch["target"])
        true, rivals = scores[row, column][:, None], scores[row]
        # A user's edits of one second are no rivals of each other.
        groups = batch.groupby(["source", "time"]).ngroup().to_numpy()
        edit, same_second = np.nonzero(groups[:, None] == groups)
        rivals[edit, column[same_second]] = np.nan
        yield 1 + ((rivals > true).sum(axis=1) + (rivals >= true).sum(axis=1)) / 2
        forecaster.update(batch)
        is_known[column] = True
        known_users.update(users)


def batches(edits: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Whole seconds, for as long as no user comes again. Each query so sees its user's past."""
    start, users = 0, set()
    for _, rows in sorted(edits.groupby("time").indices.items()):
        own = set(edits["source"].iloc[rows])
        if own & users:
            yield edits[start : rows[0]]
            start, users = rows[0], set()
        users |= own
    yield edits[start:]


def batches_of(size: int, edits: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A second is never split, or its first edits would be seen before its last are ranked."""
    first_of_second = edits["time"].searchsorted(edits["time"])
    return (batch for _, batch in edits.groupby(first_of_second // size))
