"""What a load can tell about the feed, and the user's word on how far the log is complete."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from smlp_graph.api.feed import about_thin_layers
from smlp_graph.api.options import Time
from smlp_graph.database import reading
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database
from smlp_graph.database.migration import migrate_between_loads
from smlp_graph.database.structure import save_complete_until
from smlp_graph.errors import InputError
from smlp_graph.files.values.times import time_on
from smlp_graph.graph.feed import is_nearly_over, snapshots_compared, thin_layers
from smlp_graph.graph.timeline import Timeline, from_datetime

# A layer is looked into if the load gave it less than this share of its mean for a snapshot.
_SUSPICIOUS_SHARE = 0.5
_LEAST_MEAN = 3


def about_feed_after_load(
    database: Database, network: NetworkRecord, given: Mapping[str, Counter[int]]
) -> list[str]:
    """`given` has the load's events by layer and snapshot. An ordinary day reads no stored ones."""
    timeline, stop = network.timeline, network.span().stop
    firsts = {
        name: timeline.index(layer.first)
        for name, layer in network.layers.items()
        if layer.first is not None
    }
    last_time = max(layer.last for layer in network.layers.values() if layer.last is not None)
    if not any(own[stop - 1] for own in given.values()):
        return []
    is_over = is_nearly_over(timeline, last_time)
    means = {name: network.layers[name].events / (stop - first) for name, first in firsts.items()}
    shares = {
        name: given.get(name, Counter())[stop - 1] / mean
        for name, mean in means.items()
        if mean >= _LEAST_MEAN
    }
    pace = 1 if is_over else min(max(shares.values(), default=0), 1)
    suspects = [name for name, share in shares.items() if share < _SUSPICIOUS_SHARE * pace]
    if not suspects:
        return []
    # In a partly loaded snapshot, the layer that is furthest along shows what to expect.
    compared = suspects if is_over else [*suspects, max(shares, key=shares.__getitem__)]
    by_snapshot = _events_by_snapshot(database, network, compared, given)
    counts = {
        name: np.array([own[index] for index in range(firsts[name], stop)])
        for name, own in by_snapshot.items()
    }
    thin = thin_layers(counts, snapshots_compared(timeline), is_over)
    return about_thin_layers(thin, timeline, last_time, "event")


def _events_by_snapshot(
    database: Database, network: NetworkRecord, names: list[str], given: Mapping[str, Counter[int]]
) -> dict[str, Counter[int]]:
    counts = {name: given.get(name, Counter()) for name in names}
    layers = {name: network.layers[name] for name in names}
    if unread := {name: own for name, own in layers.items() if counts[name].total() < own.events}:
        players = reading.read_players(database, network)
        stored = reading.read_events(database, replace(network, layers=unread), players)
        for name, events in stored.items():
            sums = pd.Series(events.rows).groupby(network.timeline.indexes(events.time)).sum()
            counts[name] = Counter(sums.to_dict())
    return counts


def complete_until_on(timeline: Timeline, given: Time | None) -> int | None:
    if given is None:
        return None
    if timeline.clock == "none":
        raise InputError("--complete-until needs a network with times.")
    time = time_on(timeline, given, "--complete-until")
    if timeline.clock == "utc" and time > from_datetime(datetime.now(UTC)):
        raise InputError(f"--complete-until {given} is in the future.")
    return time


def declare_complete(database: Database, network: NetworkRecord, given: Time | None) -> None:
    time = complete_until_on(network.timeline, given)
    if time is not None and time != network.complete_until:
        migrate_between_loads(database, network)
        save_complete_until(Claim.shared(database, network), time)
