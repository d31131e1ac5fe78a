"""ICEWS14 under its public single-step forecasting protocol."""

from pathlib import Path

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.accuracy.ranks import filtered_ranks
from benchmarks.measuring import report

TEST_DAYS = range(335, 366)
ACTORS = pd.Index(np.arange(7_128).astype(str), dtype="string[pyarrow]")


def run(data: Path) -> None:
    for options in (
        {"method": "learned"},
        {"method": "learned", "thorough": True},
        {"method": "inverse-age"},
        {"method": "recency"},
    ):
        figures = ", ".join(
            f"{name} {value:.6g}" for name, value in measure(data, **options).items()
        )
        report(f"ICEWS14, {options}", figures)


def measure(data: Path, days: range = TEST_DAYS, **options: object) -> dict[str, float]:
    """The model is fitted once, before the first day. Each day sees the events before it."""
    facts = _facts(data)
    forecaster = smlp_graph.analyze(facts[facts["step"] < days[0]]).fit(**options)
    ranks = []
    for day in days:
        today, past = facts[facts["step"] == day], facts[facts["step"] < day]
        past = past[past["source"] != past["target"]]
        seen = pd.Index(pd.concat([past["source"], past["target"]]).unique())
        links = today[today["source"] != today["target"]]
        # The product never forecasts a self-loop, so such a fact gets the last rank.
        ranks.append(np.full(2 * (len(today) - len(links)), len(ACTORS)))
        for layer, own in links.groupby("layer"):
            scored = seen if layer in forecaster.layers else seen[:0]
            ranks += [
                filtered_ranks(forecaster, layer, own, ACTORS, scored, given)
                for given in ("source", "target")
            ]
        forecaster.update(today)
    every = np.concatenate(ranks)
    hits = {f"hits at {k}": float((every <= k).mean()) for k in (1, 3, 10)}
    return {"queries": len(every), "mrr": float((1 / every).mean()), **hits}


def _facts(data: Path) -> pd.DataFrame:
    columns = ["source", "layer", "target", "step"]
    files = (data / "icews14" / f"{split}.txt" for split in ("train", "valid", "test"))
    facts = pd.concat(pd.read_csv(file, sep="\t", names=columns) for file in files)
    return facts.astype(dict.fromkeys(columns[:3], "string[pyarrow]"))
