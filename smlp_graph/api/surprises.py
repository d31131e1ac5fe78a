"""Surprises in one span, asked by names and answering in a table."""

from dataclasses import replace

import pandas as pd

from smlp_graph.activity.history import ActivityHistory
from smlp_graph.activity.outlook import OutlookModel
from smlp_graph.activity.periods import starts_before
from smlp_graph.api import configuring
from smlp_graph.api.forecast import Forecast
from smlp_graph.api.naming import layer_numbers
from smlp_graph.api.options import Names, listed
from smlp_graph.config import Config, ListOptions
from smlp_graph.errors import InputError, TooLittleHistoryError
from smlp_graph.explain.formatter import Namer
from smlp_graph.explain.words import MOST_NAMED, listing, rounded
from smlp_graph.feedback import step
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.surprises.search import SurpriseSearch
from smlp_graph.surprises.volume import VolumeRatios

_BUSY = 1.5


def from_start_of_span(graph: TemporalGraph, config: Config) -> Config:
    """For the forecast to be surprised by: from `--from`, or else of the last horizon."""
    timeline = graph.timeline
    configuring.need_times(timeline, "Finding surprises")
    start = configuring.cutoff_of(graph, config)
    if config.start is None:
        end_of_snapshot = timeline.start(timeline.index(start - 1) + 1)
        start = int(
            starts_before(timeline, end_of_snapshot, timeline.width_of(config.horizon), 1)[0]
        )
    first, last = graph.events.extent
    if start <= first:
        raise TooLittleHistoryError("Surprises need events from before the span that is searched.")
    if config.start is not None and start > last:
        raise InputError(f"There are no events after --from {config.start} to find surprises in.")
    return replace(config, as_of=None, start=timeline.show(start))


def check_history(context: ForecastContext) -> None:
    if reason := context.split.why_untrainable():
        start = context.graph.timeline.show(context.graph.cutoff)
        raise TooLittleHistoryError(f"Surprises need a forecast from {start}, and {reason}.")


def find_surprises(
    forecast: Forecast, everything: TemporalGraph, names: Names | None, top: int, names_of: Namer
) -> pd.DataFrame:
    """The forecast is from the start of the span, and `everything` has the span's events."""
    context, graph, timeline = forecast.context, forecast.context.graph, everything.timeline
    top, layers = ListOptions(top=top).top, layer_numbers(graph, everything, names)
    link_probabilities = forecast.link_probabilities(layers)
    with step("Counting activity"):
        history = ActivityHistory(graph, context.config.horizon)
    seed = context.config.seed
    search = SurpriseSearch(
        OutlookModel.fit(history, seed, context.cache), link_probabilities, seed
    )
    found = search.run(everything.events, layers, top, names_of)
    remarks = _about_volumes(found.volumes)
    if not listed(names) and (new := _new_layers(everything, graph, context.stop)):
        remarks.append(f"Nothing was forecast for {listing(new)}, which had no events before.")
    found.table.attrs = {
        "layers": [graph.layers[layer] for layer in layers],
        "from": timeline.show(graph.cutoff),
        "until": timeline.show(context.stop),
        "tests": found.tests,
        "remarks": remarks,
    }
    return found.table


def _new_layers(everything: TemporalGraph, earlier: TemporalGraph, stop: int) -> list[str]:
    later = sorted(set(everything.layers) - set(earlier.layers))
    events = everything.events.between(earlier.cutoff, stop, later)
    return [f"“{name}”" for name, own in zip(later, events, strict=True) if len(own.time)]


def _about_volumes(volumes: dict[str, VolumeRatios]) -> list[str]:
    busiest = sorted(volumes, key=lambda layer: -max(volumes[layer]))
    busy = [layer for layer in busiest if max(volumes[layer]) >= _BUSY]
    if not busy:
        return []
    said = [f"“{layer}” ({rounded(max(volumes[layer]))} times)" for layer in busy[:MOST_NAMED]]
    layers = listing([*said, *busy[MOST_NAMED:]])
    return [f"Everyone was busier than forecast in {layers}. The surprises allow for that."]
