"""How often each sign rule is right, on real and generated networks."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import smlp_graph
from benchmarks.data_sets import READING
from benchmarks.measuring import report, seconds, show
from benchmarks.signs.worlds import worlds
from smlp_graph.config import SIGN_RULES
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.signs.balance import LayerPairCounts, Strictness, judge
from smlp_graph.signs.effects import with_effects
from smlp_graph.signs.rules import count_layer_pairs, find_signs

#: Each file or folder, with its hostile layers.
KNOWN = {
    "travian": {"raid"},
    "bitcoin-otc": {"distrust"},
    "signs/wiki-elections.csv.gz": {"oppose"},
    "signs/states.csv.gz": {"dispute"},
    "signs/baboons.csv.gz": {"agonistic"},
    "signs/tribes.csv.gz": {"enemy"},
    "formats/monastery.mpx": {"dislike", "desesteem", "negative_influence", "blame"},
    "signs/managers.csv.gz": set(),
    "formats/aucs.mpx": set(),
    "sanremo2016": set(),
}
_READING = READING | {"signs/wiki-elections.csv.gz": {"snapshot": "1mo"}}
_CHOICES = [Strictness(*each) for each in product((1.15, 1.07, 1.0), (1.5, 1.0, 0.5))]
_SEED_FOR_CHOOSING, _SEEDS_JUDGED = 0, (1, 2)
_LARGE = 1_000


class _Case(NamedTuple):
    name: str
    multiplex: Multiplex
    hostile: set[str]
    counts: LayerPairCounts

    def is_right(self, strictness: Strictness) -> bool:
        named = np.array(self.history.layers)[judge(self.counts, strictness).is_hostile]
        return set(named) == self.hostile


def read(data: Path, name: str) -> smlp_graph.Analysis:
    return smlp_graph.analyze(data / name, **_READING.get(name, {}))


def run(data: Path) -> None:
    real = [_case(name, read(data, name), hostile) for name, hostile in KNOWN.items()]
    table = _judged(real)
    show("Real networks", table.set_index(["rule", "name"]))
    icews = read(data, "icews14").signs()
    report("ICEWS14", f"{icews.attrs['hostile']}; {icews['evidence'].value_counts().to_dict()}")
    choosing = list(_generated(_SEED_FOR_CHOOSING))
    report("Constants chosen on all", str(_chosen(real, choosing)))
    for case in real:
        chosen = _chosen([other for other in real if other is not case], choosing)
        report(
            f"{case.name}, left out", f"{chosen}: {'right' if case.is_right(chosen) else 'wrong'}"
        )

    generated = _judged([case for seed in _SEEDS_JUDGED for case in _generated(seed)])
    show("Generated worlds", generated.pivot_table("is right", "name", "rule", margins=True))
    for title, own in (("real", table), ("generated", generated)):
        total, large = (
            rows.groupby("rule").sum(numeric_only=True)
            for rows in (own, own[own["links"] > _LARGE])
        )
        show(f"Pairs, {title}", total.join(large[["pairs", "enough"]], rsuffix=" if large"))
    for case in (real[0], real[-1]):
        balance, default = (seconds(partial(_afresh, case, r), 3) for r in ("balance", "default"))
        sizes = seconds(partial(with_effects, find_signs(case.multiplex), case.multiplex), 3)
        report(
            f"{case.name}: `balance`; `default`; the effects",
            f"{balance:.2f} s; {default:.2f} s, {default / balance:.2f}×; {sizes:.2f} s",
        )


def _case(name: str, network: smlp_graph.Analysis, hostile: set[str]) -> _Case:
    multiplex = network._graph.multiplex
    return _Case(name, multiplex, hostile, count_layer_pairs(multiplex))


def _generated(seed: int) -> Iterator[_Case]:
    for name, events, hostile in worlds(seed):
        yield _case(name, smlp_graph.analyze(events), hostile)


def _chosen(real: list[_Case], generated: list[_Case]) -> Strictness:
    """Real and generated networks count alike, and a tie goes to the strictest."""

    def share_right(choice: Strictness) -> float:
        return sum(np.mean([case.is_right(choice) for case in own]) for own in (real, generated))

    return max(_CHOICES, key=share_right)


def _judged(cases: list[_Case]) -> pd.DataFrame:
    rows = []
    for rule, (name, history, hostile, _) in product(SIGN_RULES, cases):
        signs = find_signs(history, rule)
        pairs = signs.table().query("layer < other")
        is_opposed = pairs["layer"].isin(hostile) != pairs["other"].isin(hostile)
        is_right, is_enough = (pairs["sign"] < 0) == is_opposed, pairs["evidence"] == "enough"
        rows.append(
            {
                "rule": rule,
                "name": name,
                "links": sum(map(len, history.links)),
                "named": ", ".join(signs.hostile),
                "is right": set(signs.hostile) == hostile,
                "pairs": len(pairs),
                "right": is_right.sum(),
                "enough": is_enough.sum(),
                "enough and right": (is_enough & is_right).sum(),
            }
        )
    return pd.DataFrame(rows)


def _afresh(case: _Case, rule: str) -> None:
    case.multiplex.by_snapshot.clear()
    find_signs(case.multiplex, rule)
