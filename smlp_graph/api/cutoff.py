"""Turns `as_of`, `start` and `horizon` into the past that a forecast is made from."""

from smlp_graph.api.options import Time
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.values.times import time_on
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import Timeline, Width

_LAYERS_REMARKED_ON = 3


def start_of_forecast(
    history: EventStore, multiplex: Multiplex, as_of: Time | None, start: Time | None
) -> int:
    timeline = history.timeline
    if as_of is not None and start is not None:
        raise InputError("Give --as-of or --from, not both.")
    if start is not None:
        return _exact_start(history, start)
    stop = multiplex.snapshots
    if as_of is not None:
        _need_times(timeline, "--as-of")
        stop = min(multiplex.snapshot_of(time_on(timeline, as_of, "--as-of")), stop)
        if stop < 1:
            first_end = timeline.show(multiplex.start_of(1))
            raise InputError(
                f"No snapshot has ended by --as-of {as_of}. The first ends at {first_end}."
            )
    return multiplex.start_of(stop)


def past_before(
    history: EventStore, multiplex: Multiplex, start: int, cuts_anew: bool
) -> TemporalGraph:
    """With `cuts_anew`, the snapshots are moved to end at `start`, so each is like the forecast."""
    if multiplex.timeline.is_boundary(start):
        return TemporalGraph.before(multiplex, multiplex.snapshot_of(start))
    earlier = history.before(start)
    return TemporalGraph.of(earlier.cut_at(start) if cuts_anew else earlier, start)


def horizon_on(timeline: Timeline, horizon: str | int | None) -> Width | None:
    if horizon is None:
        return None
    _need_times(timeline, "--horizon")
    return Width.parse(str(horizon), timeline.clock, "--horizon")


def remark_on_kinds(graph: TemporalGraph) -> None:
    kinds = graph.kinds
    for layer in kinds.guessed[:_LAYERS_REMARKED_ON]:
        log.warning(
            "The sources and targets of %r are two separate sets, so they count as two kinds of "
            "player, and only pairs from one to the other are ranked. Load or attach with "
            "--kinds any to turn this off.",
            graph.layers[layer],
        )
    if kinds.torn:
        log.warning(
            "%s players, such as %r, are of two kinds, and so count as either. If those only share "
            "an id, load all the files into a new network in one command, with --kinds.",
            *(f"{len(kinds.torn):,}", graph.ids[kinds.torn[0]]),
        )


def _exact_start(history: EventStore, given: Time) -> int:
    timeline, (first, last) = history.timeline, history.extent
    _need_times(timeline, "--from")
    latest = history.watermark().latest
    start = latest if str(given).strip().lower() == "latest" else time_on(timeline, given, "--from")
    if start <= first:
        raise InputError(f"There are no events before --from {given}.")
    timeline.span(first, start)
    if start > timeline.after(latest, timeline.width):
        log.warning(
            "The last event is at %s. The time from there to --from is taken to have had none.",
            timeline.show(last),
        )
    return start


def _need_times(timeline: Timeline, flag: str) -> None:
    if timeline.clock == "none":
        raise InputError(f"{flag} needs a network with times.")
