"""Whether fitted signs forecast better than none and than the default rule's, and at what cost."""

from pathlib import Path
from time import perf_counter

import pandas as pd

import smlp_graph
from benchmarks import data_sets
from benchmarks.measuring import report, show

#: The snapshots counted from 1. Only earlier ones served to choose the rule.
_TESTED = {
    "travian": data_sets.TEST_SNAPSHOTS["travian"],
    "bitcoin-otc": data_sets.TEST_SNAPSHOTS["bitcoin-otc"],
    "wiki-global-warming": range(61, 97),
    "keds-balkans": range(101, 137),
}
_METHODS = {"mlp": ("mlp", "default"), "smlp": ("smlp", "default"), "fitted": ("smlp", "fitted")}


def run(data: Path) -> None:
    for name, snapshots in _TESTED.items():
        tables, times = {}, {}
        for label, (method, rule) in _METHODS.items():
            # Read afresh, so that none gains from another's work.
            network = data_sets.analyze(data, name)
            as_of, start = data_sets.start_of(network, snapshots.stop), perf_counter()
            tables[label] = network.evaluate(
                methods=method, last=len(snapshots), runs=1, as_of=as_of, sign_rule=rule
            ).set_index("layer")[["auroc", "mrr", "mrr_low", "mrr_high"]]
            times[label] = perf_counter() - start
        table = pd.concat(tables, names=["method"])
        show(f"{name}, by layer", table.swaplevel().sort_index().round(4))
        show(f"{name}, the mean", table.groupby("method")[["auroc", "mrr"]].mean().round(4))
        report(f"{name}: `evaluate`, over `smlp`'s time", f"{times['fitted'] / times['smlp']:.1f}×")

        chosen = pd.concat(
            _fitted_signs(network, data_sets.start_of(network, snapshot)) for snapshot in snapshots
        )
        show(f"{name}, the signs chosen", pd.crosstab([chosen.layer, chosen.other], chosen["sign"]))
        default, fitted = (_seconds_to_predict(data, name, own) for own in ("default", "fitted"))
        report(f"{name}: `predict`, over `smlp`'s time", f"{fitted / default:.1f}×")


def _fitted_signs(network: smlp_graph.Analysis, as_of: str | None) -> pd.DataFrame:
    """Without the effects, which take longer."""
    config = network._configured({"sign_rule": "fitted", "as_of": as_of})
    return network._context(config).signs.table()[["layer", "other", "sign"]]


def _seconds_to_predict(data: Path, name: str, rule: str) -> float:
    network, start = data_sets.analyze(data, name), perf_counter()
    network.predict(method="smlp", sign_rule=rule)
    return perf_counter() - start
