"""A generated network of Cannes2013's size, one ten times that, and a star."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.data_sets import write_cannes
from benchmarks.measuring import Cost, command, own_server, report, seconds

COMMANDS = {
    "load": ["load", "{file}"],
    "signs": ["signs"],
    "predict, learned": ["predict"],
    "predict, smlp": ["predict", "--method", "smlp"],
}


def run(data: Path) -> None:
    """Each command runs on one size straight after the other, as a machine's speed can drift."""
    with _network(1) as on_small, _network(10) as on_large:
        for work, line in COMMANDS.items():
            small = on_small(line)
            report(f"Cannes size: {work}", str(small))
            large = on_large(line)
            report(f"Ten times that: {work}", f"{large}, {large.seconds / small.seconds:.1f}×")
        evaluation = on_small(["evaluate", "--last", "3"])
        report("Cannes size: evaluate --last 3, all 24 methods", str(evaluation))


@contextmanager
def _network(factor: int) -> Iterator[Callable[[list[str]], Cost]]:
    """Runs commands on a server of its own, with a file of `factor` times Cannes size at hand."""
    with TemporaryDirectory() as scratch, own_server():
        file, home = Path(scratch) / "events.csv", Path(os.environ["SMLP_HOME"])
        write_cannes(file, factor)

        def measure(line: list[str]) -> Cost:
            return command(*(word.format(file=file) for word in line), "-n", "cannes", home=home)

        yield measure


def star(data: Path) -> None:
    with own_server() as connection:
        for edges in (50_000, 200_000):
            events = pd.DataFrame({"source": "hub", "target": range(edges), "time": 1_700_000_000})
            first, again = (
                seconds(lambda e=events: connection.load(e, f"star{len(e)}")) for _ in range(2)
            )
            report(f"Load a star of {edges:,} edges; again", f"{first:.1f} s; {again:.1f} s")
