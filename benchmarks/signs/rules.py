"""How often each sign rule is right, on real and generated networks."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import smlp_graph
from benchmarks.data_sets import READING
from benchmarks.measuring import report, seconds, show
from benchmarks.signs.worlds import question_site, worlds
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.signs.balance import examine
from smlp_graph.signs.counting import count_layer_pairs
from smlp_graph.signs.rules import find_signs


class Known(NamedTuple):
    hostile: set[str]
    #: The usual one first. None without times.
    widths: tuple[str | None, ...] = (None,)


#: By file or folder.
KNOWN = {
    "travian": Known({"raid"}, ("1d", "12h", "3d")),
    "bitcoin-otc": Known({"distrust"}, ("90d", "30d", "365d")),
    "signs/wiki-elections.csv.gz": Known({"oppose"}, ("1mo", "7d", "3mo")),
    "signs/states.csv.gz": Known({"dispute"}, ("1", "3", "10")),
    "signs/baboons.csv.gz": Known({"agonistic"}, ("1d", "6h", "3d")),
    "signs/tribes.csv.gz": Known({"enemy"}),
    "formats/monastery.mpx": Known({"dislike", "desesteem", "negative_influence", "blame"}),
    "signs/managers.csv.gz": Known(set()),
    "formats/aucs.mpx": Known(set()),
    "sanremo2016": Known(set(), ("30min", "10min", "2h")),
    "higgs": Known(set(), ("6h", "1h", "1d")),
    "keds-balkans": Known({"conflict"}, ("1mo", "7d", "3mo")),
    "wiki-global-warming": Known({"undo_author", "undo_editor"}, ("1mo", "7d", "3mo")),
}
_RULES = "default", "balance", "paper"
# The seed 0 served to choose the rule.
_SEEDS = 1, 2
_USERS, _OVERLAPS = (300, 1_000), (0.1, 0.2, 0.3)


def read(data: Path, name: str, width: str | None) -> smlp_graph.Analysis:
    return smlp_graph.analyze(data / name, **READING.get(name, {}) | {"snapshot": width})


def run(data: Path) -> None:
    rows = []
    for name, (hostile, widths) in KNOWN.items():
        for width in widths:
            multiplex = read(data, name, width)._graph.multiplex
            about = {"name": name, "width": width or ""}
            rows += [about | own for own in _judged(multiplex, hostile)]
            if (name, width) == ("travian", "1d"):
                _compare_times(multiplex)
    show("Real networks", pd.DataFrame(rows).set_index(["rule", "name", "width"]).sort_index())
    icews = read(data, "icews14", None).signs().attrs
    report("ICEWS14", f"hostile: {icews['hostile']}; {len(icews['suspected'])} suspected")

    generated = pd.DataFrame(
        row
        for seed in _SEEDS
        for _, events, hostile in worlds(seed)
        for row in _judged(smlp_graph.analyze(events)._graph.multiplex, hostile)
    )
    show("Generated worlds", generated.assign(worlds=1).groupby("rule").sum(numeric_only=True))
    _question_sites()


def _judged(multiplex: Multiplex, hostile: set[str]) -> Iterator[dict[str, Any]]:
    for rule in _RULES:
        signs = find_signs(multiplex, rule)
        pairs = signs.table().query("layer < other")
        is_opposed = pairs["layer"].isin(hostile) != pairs["other"].isin(hostile)
        is_right, is_enough = (pairs["sign"] < 0) == is_opposed, pairs["evidence"] == "enough"
        yield {
            "rule": rule,
            "named": ", ".join(signs.hostile),
            "suspected": ", ".join(sorted(signs.suspected)),
            "is right": set(signs.hostile) == hostile,
            "accused wrongly": len(set(signs.hostile) - hostile),
            "missed": len(hostile - {*signs.hostile, *signs.suspected}),
            "pairs": len(pairs),
            "right": is_right.sum(),
            "enough": is_enough.sum(),
            "enough and right": (is_enough & is_right).sum(),
        }


def _question_sites() -> None:
    """None has a hostile layer, but turn-taking can make one look so."""
    sites = [question_site(*about) for about in product(_USERS, _OVERLAPS, range(1, 11))]
    graphs = [smlp_graph.analyze(events)._graph.multiplex for events in sites]
    looks = sum(examine(count_layer_pairs(own)).apparently_hostile().any() for own in graphs)
    named = sum(bool(find_signs(own).hostile) for own in graphs)
    report(f"Of {len(sites)} question sites: a layer looks hostile; is named", f"{looks}; {named}")


def _compare_times(multiplex: Multiplex) -> None:
    def afresh(rule: str) -> None:
        multiplex.snapshot_cache.clear()
        find_signs(multiplex, rule)

    balance, default = (seconds(partial(afresh, rule), 1) for rule in ("balance", "default"))
    report("Travian: `balance`; `default`", f"{balance:.2f} s; {default:.2f} s")
