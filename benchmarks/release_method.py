"""The release's `learned` as a method of this code, so that both are judged on the same pairs."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from smlp_graph.paper.question import Question

import smlp_graph
from benchmarks.release import release_code
from smlp_graph.forecast.fixed import FixedMethod
from smlp_graph.forecast.registry import METHODS

_ENDS = "source", "target"
# Its penalty on stale partners lowers its `mrr`, and is turned off.
_SERVE = """
import json, sys, numpy, pandas, smlp_graph
from smlp_graph.forecast import staleness
staleness.STALE_PENALTY = 0.0
network = smlp_graph.analyze(pandas.read_parquet("events.parquet"), **json.loads(sys.argv[1]))
for line in sys.stdin:
    scores = network.score(pandas.read_parquet("pairs.parquet"), **json.loads(line))["score"]
    numpy.save("scores.npy", scores.to_numpy())
    print(flush=True)
"""


@contextmanager
def release_registered(network: smlp_graph.Analysis) -> Iterator[None]:
    """Within the block, `release` is a method for this network."""
    timeline = network._history.timeline
    reading = {"snapshot": timeline.show_width(), "origin": timeline.show(timeline.origin)}
    with release_code() as code:
        _events(network).to_parquet(code / "events.parquet")
        line = [sys.executable, "-c", _SERVE, json.dumps(reading)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(line, cwd=code, **pipes) as server:

            def votes(question: Question) -> list[tuple[str, np.ndarray]]:
                history, ends = question.graphs.history, (question.sources, question.targets)
                pairs = pd.DataFrame(dict(zip(_ENDS, map(history.players.take, ends), strict=True)))
                pairs = _both_ways(pairs) if history.is_undirected(question.layer) else pairs
                pairs.to_parquet(code / "pairs.parquet")
                start = timeline.show(history.start_of(history.snapshots))
                asked = {"layer": history.layers[question.layer], "as_of": start}
                print(json.dumps(asked), file=server.stdin, flush=True)
                if not server.stdout.readline():
                    sys.exit("The release failed.")
                return [("release", np.load(code / "scores.npy").reshape(-1, len(question)).sum(0))]

            METHODS["release"] = FixedMethod("release", "other", "The release's learned", votes)
            try:
                yield
            finally:
                del METHODS["release"]


def _events(network: smlp_graph.Analysis) -> pd.DataFrame:
    """The release knows no undirected layer, so it gets those events both ways round."""
    history, tables = network._history, []
    for layer, own in history.layers.items():
        ends = dict(zip(_ENDS, map(history.ids.take, own[:2]), strict=True))
        times = pd.to_datetime(own.time, unit="us", utc=True)
        table = pd.DataFrame(ends | {"time": times, "layer": layer, "weight": own.weight})
        tables.append(_both_ways(table) if history.nature.is_undirected(layer) else table)
    return pd.concat(tables, ignore_index=True)


def _both_ways(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.assign(source=table["target"], target=table["source"])])
