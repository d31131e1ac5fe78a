"""Turns keyword arguments into a configuration, and that into the cutoff of a forecast."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from smlp_graph import defaults
from smlp_graph.api.options import Time, listed
from smlp_graph.config import Config, EvaluationOptions, ListOptions
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.values.times import time_on
from smlp_graph.forecast.registry import voters_named
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import Timeline

_LAYERS_REMARKED_ON = 3


def configured(base: Config, options: Mapping[str, Any], timeline: Timeline) -> Config:
    """`base`, with those of the options that a score depends on."""
    given = _own_options(Config, options)
    if given.get("horizon") is not None:
        need_times(timeline, "--horizon")
        width = timeline.width_of(str(given["horizon"]))
        given["horizon"] = None if width == timeline.width else timeline.show_width(width)
    if "use_property" in given:
        given["use_property"] = tuple(sorted(set(listed(given["use_property"]))))
    if "voters" in given:
        given["voters"] = voters_named(listed(given["voters"]))
    return replace(base, **given)


def for_churn(config: Config, horizon: str | int | None, timeline: Timeline) -> Config:
    """With the horizon that was asked for, or else that of `config`, or else churn's own."""
    need_times(timeline, "Churn")
    if horizon is None:
        default = timeline.width * defaults.CHURN_SNAPSHOTS
        horizon = config.horizon or timeline.show_width(default)
    return configured(config, {"horizon": horizon}, timeline)


def list_options(options: Mapping[str, Any]) -> ListOptions:
    given = _own_options(ListOptions, options)
    given |= {end: tuple(listed(options.get(end))) for end in ("sources", "targets")}
    given["exclude"] = tuple(options.get("exclude") or ())
    if given.get("among") is not None:
        given["among"] = tuple(given["among"])
    return ListOptions(**given)


def evaluation_options(options: Mapping[str, Any]) -> EvaluationOptions:
    return EvaluationOptions(**_own_options(EvaluationOptions, options))


def _own_options(kind: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are fields of the dataclass."""
    return {own.name: options[own.name] for own in fields(kind) if own.name in options}


def cutoff_of(graph: TemporalGraph, config: Config) -> int:
    if config.start is not None:
        return _exact_start(graph.events, config.start)
    if config.as_of is None:
        return graph.cutoff
    timeline, multiplex = graph.timeline, graph.multiplex
    need_times(timeline, "--as-of")
    stop = multiplex.snapshot_of(time_on(timeline, config.as_of, "--as-of"))
    if stop < 1:
        first_end = timeline.show(multiplex.start_of(1))
        raise InputError(
            f"No snapshot has ended by --as-of {config.as_of}. The first ends at {first_end}."
        )
    return multiplex.start_of(min(stop, multiplex.snapshots))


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


def _exact_start(events: EventStore, given: Time) -> int:
    timeline, (first, last) = events.timeline, events.extent
    need_times(timeline, "--from")
    latest = events.watermark().latest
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


def need_times(timeline: Timeline, what: str) -> None:
    if timeline.clock == "none":
        raise InputError(f"{what} needs a network with times.")
