"""A generated network of Cannes2013's size, one ten times that, and a star."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import smlp_graph
from benchmarks.measuring import Cost, command, own_server, report, seconds

PLAYERS, SNAPSHOTS, EVENTS = 438_537, 29, 1_000_000
# The largest hub then draws about 8% of a friendly layer's links. Sanremo2016's draws 5 to 7%.
HUB_SHARE = 0.9


def run(data: Path) -> None:
    _measure(10, _measure(1, {}))


def _measure(factor: int, small: dict[str, Cost]) -> dict[str, Cost]:
    with TemporaryDirectory() as scratch, own_server():
        file = Path(scratch) / "events.csv"
        world = smlp_graph.generate_world(factor * PLAYERS, SNAPSHOTS, factor * EVENTS, HUB_SHARE)
        world.assign(time=world["time"].dt.as_unit("s").astype("int64")).to_csv(file, index=False)
        del world
        lines = {
            "load": ["load", file],
            "signs": ["signs"],
            "predict, smlp": ["predict", "--method", "smlp"],
            "predict, learned": ["predict"],
        }
        if factor == 1:
            lines["evaluate --last 3, all 22 methods"] = ["evaluate", "--last", "3"]
        costs = {}
        for work, line in lines.items():
            costs[work] = command(*line, "-n", "cannes")
            growth = f", {costs[work].seconds / small[work].seconds:.1f}×" if small else ""
            report(f"{factor}× Cannes size: {work}", f"{costs[work]}{growth}")
        return costs


def star(data: Path) -> None:
    with own_server() as connection:
        for edges in (50_000, 200_000):
            events = pd.DataFrame({"source": "hub", "target": range(edges), "time": 1_700_000_000})
            first, again = (
                seconds(lambda e=events: connection.load(e, f"star{len(e)}")) for _ in range(2)
            )
            report(f"Load a star of {edges:,} edges; again", f"{first:.1f} s; {again:.1f} s")
