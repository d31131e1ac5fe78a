"""How often an effect's interval covers the odds ratio that was planted."""

from itertools import product
from pathlib import Path

import pandas as pd

import smlp_graph
from benchmarks.measuring import show
from benchmarks.signs.worlds import with_planted_effect

#: Players, a plain pair's odds, and the strength of habit.
_PLANTED_WORLDS = (100, 0.01, 10), (300, 0.002, 30), (60, 0.05, 3)
_PLANTED_SEEDS = range(1_000, 1_100)


def run(data: Path) -> None:
    rows = {}
    for world, planted in product(_PLANTED_WORLDS, (1, 0.3, 3)):
        found = pd.concat(
            smlp_graph.analyze(with_planted_effect(planted, *world, seed)).signs()
            for seed in _PLANTED_SEEDS
        ).query("layer == 'result'")
        covers = (found["effect_low"] < planted) & (planted < found["effect_high"])
        rows[(*world, planted)] = {"covered": covers.mean(), "median": found["effect"].median()}
    table = pd.DataFrame(rows).T.rename_axis(["players", "odds", "habit", "planted"])
    show("Planted effects", table)
    show("By the effect", table.groupby("planted").mean())
