"""The first `smlp demo` after installing: it fetches and starts Neo4j, and compiles kernels."""

import os
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.measuring import ROOT, Cost, command, report
from benchmarks.speed.compare import extract

_RELEASE, _REPEATS = "0a94c03", 2


def run(data: Path) -> None:
    with TemporaryDirectory(prefix="smlp-bench-") as release:
        extract(_RELEASE, Path(release))
        sides, ratios = {_RELEASE: Path(release), "checkout": ROOT}, []
        for repeat in range(_REPEATS):
            # So that a drift in the machine's speed favours neither side.
            costs = {side: first_demo(sides[side]) for side in sorted(sides, reverse=repeat % 2)}
            for side, cost in costs.items():
                report(f"The first demo, {side}", str(cost))
            ratios.append(costs["checkout"].seconds / costs[_RELEASE].seconds)
        report("Over the release's time", f"{median(ratios):.2f}×")


def first_demo(code: Path) -> Cost:
    with TemporaryDirectory(prefix="smlp-bench-") as folder:
        home, cache, kernels = (Path(folder, name) for name in ("home", "cache", "kernels"))
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(kernels)):
            try:
                return command("demo", code=code, home=home, cache=cache)
            finally:
                command("db", "stop", code=code, home=home, cache=cache)
