"""Warnings that a network's events are missing, cut off or old."""

from collections.abc import Sequence
from datetime import UTC, datetime

from smlp_graph.explain.dates import Dates
from smlp_graph.explain.words import MOST_NAMED, counted
from smlp_graph.graph.feed import ThinLayer, is_nearly_over, snapshots_compared, thin_layers
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import DAY, Timeline, from_datetime

# Times that start this soon after 1970 count from an unknown day.
_RELATIVE_TIMES = 366 * DAY


def thin_layers_of(graph: TemporalGraph) -> list[ThinLayer]:
    """In its last snapshot, by their links."""
    multiplex, timeline = graph.multiplex, graph.timeline
    layers = zip(multiplex.layers, multiplex.totals, multiplex.layer_arrival, strict=True)
    counts = {name: totals[arrival:] for name, totals, arrival in layers}
    is_over = is_nearly_over(timeline, graph.events.extent[1])
    return thin_layers(counts, snapshots_compared(timeline), is_over)


def about_thin_layers(
    thin: Sequence[ThinLayer], timeline: Timeline, last_time: int, unit: str
) -> list[str]:
    """A sentence for each of the largest. `unit` is what was counted."""
    thin, last, sentences = sorted(thin, key=lambda own: -own.usual), timeline.index(last_time), []
    for layer in thin[:MOST_NAMED]:
        state = f"very thin, with {counted(layer.latest, unit)}," if layer.latest else "missing"
        began = timeline.show(timeline.start(last - layer.snapshots + 1))
        since = f", and has been since {began}" * (layer.snapshots > 1)
        sentences.append(
            f"The layer {layer.name!r} is {state} in the snapshot from "
            f"{timeline.show(timeline.start(last))}{since}. It usually has about "
            f"{counted(layer.usual, unit)}. Is its feed late or broken?"
        )
    if others := [repr(layer.name) for layer in thin[MOST_NAMED:]]:
        sentences.append(f"Also missing or very thin: {', '.join(others)}.")
    return sentences


def about_missing_layers(graph: TemporalGraph) -> list[str]:
    return about_thin_layers(thin_layers_of(graph), graph.timeline, graph.cutoff - 1, "link")


def about_unfinished_snapshot(graph: TemporalGraph, complete_until: int | None) -> list[str]:
    multiplex = graph.multiplex
    is_declared_whole = complete_until is not None and complete_until >= graph.cutoff
    if is_declared_whole or not multiplex.looks_unfinished():
        return []
    start = multiplex.timeline.show(multiplex.start_of(multiplex.last))
    return [
        f"The last snapshot, from {start}, looks unfinished, which skews forecasts and tests. "
        f"--as-of {start} leaves it out, and --from latest forecasts from its last event."
    ]


def about_old_events(graph: TemporalGraph, extent: tuple[int, int] | None = None) -> list[str]:
    """Once the next snapshot, and a day more, are over by the clock. `extent` spares a search."""
    timeline, (first, last) = graph.timeline, extent or graph.events.extent
    now = from_datetime(datetime.now(UTC))
    if timeline.clock != "utc" or 0 <= first < _RELATIVE_TIMES or now < graph.stop(None) + DAY:
        return []
    return [
        f"The events ended {counted((now - last) // DAY, 'day')} ago, on "
        f"{Dates(timeline).moment(last)}, so this forecasts from then and not from today."
    ]
