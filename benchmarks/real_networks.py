"""The everyday commands on Travian and Sanremo2016."""

from pathlib import Path

from smlp_graph.paper.cut import Cut

import smlp_graph
from benchmarks.measuring import command, own_server, report, seconds
from smlp_graph.compute.arrays import is_among, pair_keys
from smlp_graph.forecast.lists import Request, shortlists
from smlp_graph.forecast.registry import METHODS


def run(data: Path) -> None:
    with own_server() as connection:
        report("`smlp demo`", str(command("demo")))
        connection.load(data / "travian", "travian", loader="travian")
        connection.load(data / "sanremo2016", "sanremo", loader="twitter", snapshot="30min")
        for line in (["--help"], ["info", "-n", "travian"]):
            report(f"`smlp {line[0]}`", f"{seconds(lambda line=line: command(*line), 5):.2f} s")
        report(
            "Read Travian's snapshots", f"{seconds(connection.network('travian').in_memory):.1f} s"
        )
        for network in ("travian", "sanremo"):
            for method in ("smlp", "learned"):
                report(
                    f"`predict` on {network}, {method}",
                    str(command("predict", "-n", network, "--method", method)),
                )


def candidates(data: Path) -> None:
    """How many of the exhaustive top ten's hits on Travian's last day the candidates keep."""
    travian = smlp_graph.analyze(data / "travian", loader="travian")
    multiplex = travian._multiplex
    cut = Cut(multiplex.until(multiplex.last))
    as_of = multiplex.timeline.show(multiplex.start_of(multiplex.last))
    for method in ("smlp", "learned"):
        hits = {"exhaustive": 0, "among candidates": 0, "listed": 0}
        for shortlist in shortlists(cut, range(3), METHODS[method], Request()):
            true = multiplex.links[shortlist.layer].at(multiplex.last).keys()
            for exhaustive in (True, False):
                table = travian.predict(
                    multiplex.layers[shortlist.layer], method, as_of=as_of, exhaustive=exhaustive
                )
                keys = pair_keys(
                    *(multiplex.player_numbers(table[end]) for end in ("source", "target"))
                )
                found = keys[is_among(keys, true)]
                hits["exhaustive" if exhaustive else "listed"] += len(found)
                if exhaustive:
                    offered = pair_keys(*shortlist.pairs(cut, shortlist.sources))
                    hits["among candidates"] += int(is_among(found, offered).sum())
        shares = ", ".join(
            f"{count / hits['exhaustive']:.1%} {name}" for name, count in list(hits.items())[1:]
        )
        report(f"Of {hits['exhaustive']:,} exhaustive hits, {method}", shares)
