"""How far the events allow a forecast to be judged, now and after it was replaced."""

from smlp_graph.api.feed import thin_layers_of
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.evaluation.verification import linked_pairs
from smlp_graph.feedback import log
from smlp_graph.graph.temporal_graph import TemporalGraph

CHECKED, UNFINISHED = "checked", "unfinished"
WAITING, UNCHECKED = "waiting for events", "replaced unchecked"


def status_of(stored: StoredGraph, span: range, layer: str | None) -> str:
    """`layer` is None for a forecast about all layers."""
    graph, record = stored.graph, stored.record
    multiplex, last_time = graph.multiplex, graph.events.extent[1]
    is_declared_whole = record.complete_until is not None and record.complete_until >= span.stop
    if last_time < span.start and not is_declared_whole:
        return WAITING
    if multiplex.snapshot_of(span.start) < 0 or layer not in (None, *multiplex.layers):
        return "events deleted"
    if record.unfinished or is_declared_whole:
        return UNFINISHED if record.unfinished else CHECKED
    for thin in thin_layers_of(graph):
        thin_from = multiplex.start_of(multiplex.snapshots - thin.snapshots)
        if layer in (None, thin.name) and thin_from < span.stop:
            return UNFINISHED if links_in(stored, span, layer) else WAITING
    is_partial = span.stop > graph.cutoff or (
        last_time < span.stop and _looks_cut_off(graph, span.stop)
    )
    return UNFINISHED if is_partial else CHECKED


def status_since(
    stored: StoredGraph, span: range, layer: str | None, status: str, links: float | None
) -> str:
    """Of a replaced forecast, which had that status when its span had so many links."""
    if status not in (CHECKED, UNFINISHED) or links is None:
        return status
    # Fewer links are from a delete, which does not change how the forecast fared.
    if (links_now := links_in(stored, span, layer)) > links:
        return UNCHECKED
    is_over = status == UNFINISHED and links_now == links
    return CHECKED if is_over and status_of(stored, span, layer) == CHECKED else status


def links_in(stored: StoredGraph, span: range, layer: str | None) -> int:
    multiplex = stored.graph.multiplex
    names = [name for name in multiplex.layers if layer in (None, name)]
    if not is_one_snapshot(stored.graph, span):
        return sum(len(linked_pairs(stored.graph.events, name, span)) for name in names)
    if not 0 <= (snapshot := multiplex.snapshot_of(span.start)) < multiplex.snapshots:
        return 0
    return sum(int(multiplex.totals[multiplex.layers.index(name), snapshot]) for name in names)


def is_one_snapshot(graph: TemporalGraph, span: range) -> bool:
    index = graph.timeline.index(span.start)
    return (span.start, span.stop) == tuple(map(graph.timeline.start, (index, index + 1)))


def is_look_back(stored: StoredGraph, span: range) -> bool:
    """Whether a forecast comes after the fact. One that leaves out a partial snapshot does not."""
    multiplex = stored.graph.multiplex
    if stored.graph.events.extent[1] < span.start:
        return False
    return (
        span.start < multiplex.start_of(multiplex.last) or status_of(stored, span, None) == CHECKED
    )


def warn_of_look_back(stored: StoredGraph, span: range) -> None:
    log.warning(
        "This forecast from %s is a look back, since later events are loaded. It is stored as one, "
        "in place of any current forecast. --no-write leaves the stored ones as they are.",
        stored.record.timeline.show(span.start),
    )


def _looks_cut_off(graph: TemporalGraph, stop: int) -> bool:
    """Whether the events seem to end before `stop`, which is within their last snapshot."""
    if not graph.timeline.is_boundary(stop):
        graph = TemporalGraph.of(graph.events.aligned_to(stop), graph.limits, graph.cluster)
    return graph.multiplex.looks_unfinished()
