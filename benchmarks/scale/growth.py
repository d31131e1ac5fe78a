"""How each command's cost grows from Cannes2013's size to ten times that."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.data_sets import write_cannes
from benchmarks.measuring import Cost, command, own_server, report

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
