"""How good the forecasts are, on each data set's test snapshots."""

from collections.abc import Iterable
from pathlib import Path

import smlp_graph
from benchmarks.data_sets import TEST_SNAPSHOTS, analyze, start_of
from benchmarks.measuring import report, show

_FIGURES = [
    *("auroc", "auroc_new", "auroc_hard", "mrr", "mrr_low", "mrr_high", "mrr_new", "hits_at_10"),
    *("log_loss", "expected_hits", "hits", "mrr_all", "newcomer_share", "expected_newcomer_share"),
]
_BASELINES = ["recency", "recency-popularity", "last-cycle", "inverse-age"]


def fixed(data: Path) -> None:
    for name in ("travian", "higgs"):
        tested = TEST_SNAPSHOTS[name]
        table = analyze(data, name).evaluate(methods="fixed", last=len(tested))
        show(
            f"{name}, snapshots {tested[0]} to {tested[-1]}",
            table.pivot(index="method", columns="layer", values=["auroc", "auroc_new", "mrr"]),
        )


def learned(data: Path, names: Iterable[str] = TEST_SNAPSHOTS) -> None:
    """Beside the baselines, all on the same pairs."""
    for name in names:
        _test(analyze(data, name), name, methods=["learned", *_BASELINES])


def thorough(data: Path, names: Iterable[str] = TEST_SNAPSHOTS) -> None:
    for name in names:
        _test(analyze(data, name), name, methods="learned", thorough=True)


def _test(network: smlp_graph.Analysis, name: str, **options: object) -> None:
    tested = TEST_SNAPSHOTS[name]
    as_of = start_of(network, tested[-1] + 1)
    table = network.evaluate(as_of=as_of, last=len(tested), runs=1, **options)
    figures = table.set_index(["layer", "method"])[_FIGURES]
    figures["log_loss"] *= 1_000
    show(f"{name}, snapshots {tested[0]} to {tested[-1]}, with log_loss times 1,000", figures)
    report(f"{name}: the leaders", str(table.attrs["leaders"]))
