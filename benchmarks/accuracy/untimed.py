"""Every method on networks without times, where hidden links are to be found."""

from pathlib import Path

import pandas as pd

import smlp_graph
from benchmarks.data_sets import ENDS, travian_events
from benchmarks.measuring import show

_RUNS_IF_SMALL, _RUNS_IF_LARGE = 10, 2


def run(data: Path) -> None:
    messages = travian_events(data).query("layer == 'message'")[[*ENDS, "layer"]]
    ratings = pd.read_csv(data / "bitcoin-otc" / "soc-sign-bitcoinotc.csv", header=None)
    signed = ratings[[0, 1]].set_axis(ENDS, axis=1).assign(weight=ratings[2].abs())
    signed["layer"] = ratings[2].gt(0).map({True: "trust", False: "distrust"})
    for name, source, runs in (
        ("aucs", data / "formats" / "aucs.mpx", _RUNS_IF_SMALL),
        ("monastery", data / "formats" / "monastery.mpx", _RUNS_IF_SMALL),
        ("managers", data / "signs" / "managers.csv.gz", _RUNS_IF_SMALL),
        ("travian messages", messages, _RUNS_IF_LARGE),
        ("bitcoin-otc", signed, _RUNS_IF_LARGE),
    ):
        show(name, _beside_the_best(smlp_graph.analyze(source).evaluate(methods="all", runs=runs)))


def _beside_the_best(table: pd.DataFrame) -> pd.DataFrame:
    """By layer, `learned` and the best of the others. Here `mrr` is `mrr_new`."""
    is_ours = table["method"] == "learned"
    ours = table[is_ours].set_index("layer")
    best = table[~is_ours].sort_values("mrr_new").groupby("layer").last()
    figures = ours[["positives", "mrr_new", "mrr_low", "mrr_high", "expected_hits", "hits"]]
    return figures.assign(
        rival=best["method"],
        rival_mrr_new=best["mrr_new"],
        is_among_leaders=["learned" in table.attrs["leaders"][layer] for layer in ours.index],
    )
