"""Counts what the default rule goes by, in a span of the history and at a width of snapshot."""

import numpy as np

from smlp_graph.compute.arrays import Flags
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.signs.balance import LayerPairCounts, Triangles
from smlp_graph.signs.evidence import evidence_of, summed
from smlp_graph.signs.triangles import Counts, closed_paths, shared_pairs


def count_layer_pairs(multiplex: Multiplex, span: range | None = None) -> LayerPairCounts:
    """In those snapshots, or in all."""
    span = range(multiplex.snapshots) if span is None else span
    closed = closed_paths(multiplex, span)
    own = (np.broadcast_to(table.diagonal()[:, None], table.shape) for table in closed)
    overall = Triangles.of(closed, Counts(*own))
    within, coincide = _within_snapshots(multiplex, span, 1)
    return LayerPairCounts(
        overall, within.no_surer_than(overall), *shared_pairs(multiplex, span), coincide
    )


def with_wider_snapshots(
    counts: LayerPairCounts, multiplex: Multiplex, factor: int
) -> LayerPairCounts:
    """From the counts in all the snapshots."""
    within, coincide = _within_snapshots(multiplex, range(multiplex.snapshots), factor)
    return counts._replace(within_snapshots=within.no_surer_than(counts.overall), coincide=coincide)


def _within_snapshots(multiplex: Multiplex, span: range, merged: int) -> tuple[Triangles, Flags]:
    evidence = (own for at, own in evidence_of(multiplex, merged).items() if at in span)
    total = summed(evidence, len(multiplex.layers))
    # These count each path from both of its ends.
    closed, by_itself = (
        Counts(total[f"{prefix}closed_paths"] / 2, total[f"{prefix}expected_paths"] / 2)
        for prefix in ("", "own_")
    )
    return Triangles.of(closed, by_itself), total["snapshots"] > 0
