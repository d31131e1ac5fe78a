"""Classic Adamic-Adar for the unlinked two-hop pairs of Travian's messages, against its peers."""

from collections.abc import Callable
from pathlib import Path

import networkit
import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import smlp_graph
from benchmarks.measuring import add_gds, own_server, report, seconds
from smlp_graph.database.reading import find_nodes
from smlp_graph.graph.texts import arrow_texts
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.metrics import NodePairs, classic_adamic_adar

GDS = """
UNWIND range(0, size($xs) - 1) AS i
MATCH (x) WHERE id(x) = $xs[i]
MATCH (y) WHERE id(y) = $ys[i]
RETURN collect(gds.alpha.linkprediction.adamicAdar(x, y)) AS scores
"""


def run(data: Path) -> None:
    messages = smlp_graph.analyze(data / "travian" / "travian-messages.zip", loader="travian")
    links = messages._graph.multiplex.edges.layers[0]
    graph = Graph(links.source, links.target)
    adjacency = graph.weights.sign()
    two_hops = (adjacency @ adjacency).sign()
    pairs = sparse.triu(two_hops - two_hops * adjacency, k=1, format="csr").tocoo()
    xs, ys = pairs.row, pairs.col
    scores = classic_adamic_adar(NodePairs(graph, xs, ys))
    ours = seconds(lambda: classic_adamic_adar(NodePairs(graph, xs, ys)), 15)
    report(f"Adamic-Adar, {len(xs):,} pairs", f"{ours * 1000:.1f} ms")
    for peer, (work, read) in _peers(graph, adjacency, xs, ys).items():
        np.testing.assert_allclose(read(work()), scores)
        theirs = seconds(work, 15 if peer.startswith("SciPy") else 2)
        report(f"… {peer}", f"{theirs * 1000:,.0f} ms, {theirs / ours:.1f}× ours")
    _inside_neo4j(graph, xs, ys, scores)


def _peers(
    graph: Graph, adjacency: sparse.csr_array, xs: np.ndarray, ys: np.ndarray
) -> dict[str, tuple[Callable, Callable]]:
    """Each peer's work on a graph already in its own form, and how to read its scores."""
    pairs = list(zip(xs.tolist(), ys.tolist(), strict=True))
    plain = nx.Graph(zip(*(end.tolist() for end in graph.edges), strict=True))
    compiled = networkit.Graph(graph.size)
    for x, y in plain.edges:
        compiled.addEdge(x, y)
    index = networkit.linkprediction.AdamicAdarIndex
    diagonal = sparse.diags_array(1 / np.log(np.maximum(graph.degree, 2)))
    return {
        "NetworkX": (
            lambda: list(nx.adamic_adar_index(plain, pairs)),
            lambda r: [s for *_, s in r],
        ),
        "NetworKit": (
            lambda: index(compiled).runOn(pairs),
            lambda r: list(map(dict(r).get, pairs)),
        ),
        "SciPy's bare A·D·A": (lambda: adjacency @ diagonal @ adjacency, lambda r: r[xs, ys]),
    }


def _inside_neo4j(graph: Graph, xs: np.ndarray, ys: np.ndarray, scores: np.ndarray) -> None:
    """Both sides start from the same stored graph, which has one relationship for each link."""
    with own_server(add_gds) as connection:
        connection.load(
            pd.DataFrame(dict(zip(("source", "target"), graph.edges, strict=True))), "links"
        )
        network, ids = connection.network("links"), [str(node) for node in range(graph.size)]

        def ours() -> np.ndarray:
            graph = network.in_memory()._graph
            (read,) = graph.multiplex.edges.layers
            stored = Graph(read.source, read.target)
            nodes = stored.nodes_of(graph.numbers_of(arrow_texts(ids)))
            return classic_adamic_adar(NodePairs(stored, nodes[xs], nodes[ys]))

        nodes, found = find_nodes(connection._database, network._record(), ids), []
        ends = {"xs": nodes[xs].tolist(), "ys": nodes[ys].tolist()}
        theirs = seconds(lambda: found.extend(connection._database.read(GDS, **ends)[0][0]))
        np.testing.assert_allclose(found, scores)
        np.testing.assert_allclose(ours(), scores)
        our_time = seconds(ours, 3)
    report(
        "… Graph Data Science 2.13",
        f"{theirs:.1f} s, {theirs / our_time:.0f}× ours with our read ({our_time:.2f} s)",
    )
