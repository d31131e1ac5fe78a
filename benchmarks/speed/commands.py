"""The everyday commands on Travian and Sanremo2016."""

from pathlib import Path

from benchmarks.data_sets import READING
from benchmarks.measuring import command, own_server, report, seconds


def run(data: Path) -> None:
    with own_server() as connection:
        for name in ("travian", "sanremo2016"):
            connection.load(data / name, name, **READING[name])
        for line in (["--help"], ["info", "-n", "travian"]):
            report(f"`smlp {line[0]}`", f"{seconds(lambda line=line: command(*line), 5):.2f} s")
        report(
            "Read Travian's snapshots", f"{seconds(connection.network('travian').in_memory):.1f} s"
        )
        for name in ("travian", "sanremo2016"):
            cost = command("predict", "-n", name, "--method", "smlp")
            report(f"`predict` on {name}, smlp", str(cost))
