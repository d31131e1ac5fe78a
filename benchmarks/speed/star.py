"""Loading a star, in which one hub has every edge."""

from pathlib import Path

import pandas as pd

from benchmarks.measuring import own_server, report, seconds


def run(data: Path) -> None:
    with own_server() as connection:
        for edges in (50_000, 200_000):
            events = pd.DataFrame({"source": "hub", "target": range(edges), "time": 1_700_000_000})
            first, again = (
                seconds(lambda e=events: connection.load(e, f"star{len(e)}")) for _ in range(2)
            )
            report(f"Load a star of {edges:,} edges; again", f"{first:.1f} s; {again:.1f} s")
