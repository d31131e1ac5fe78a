"""Reads files into an `Analysis`."""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, Unpack

import pandas as pd

from smlp_graph.api.analysis import Analysis
from smlp_graph.api.loading import opened
from smlp_graph.api.options import (
    File,
    Reading,
    Source,
)
from smlp_graph.config import Config
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.execution.cluster import Cluster
from smlp_graph.feedback import log
from smlp_graph.graph.attributes import Described, NodeAttribute, updated
from smlp_graph.graph.event_store import Chunk, EventStore
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.temporal_graph import TemporalGraph


def analyze(
    source: Source,
    *,
    players: File | pd.DataFrame | None = None,
    scheduler: str | None = None,
    config: Config | None = None,
    **options: Unpack[Reading],
) -> Analysis:
    """Read files, a DataFrame or a NetworkX graph into memory. No database is involved.

    With a `scheduler`, the events go to its Dask workers instead, for as long as the result lasts.

    >>> events = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [2, 3]})
    >>> analyze(events).score([("a", "c")], method="cn")["score"].tolist()
    [5.0]
    """
    config = config or Config()
    with ExitStack() as until_read:
        cluster = until_read.enter_context(Cluster(scheduler, config.limits)) if scheduler else None
        with opened(source, options) as (events, _):
            timeline = events.timeline()
            for layer in (events.hostile or set()) - events.spool.layers.keys():
                raise unknown_name("hostile layer", layer, events.spool.layers)
            chunks: Iterable[Chunk]
            if cluster:
                ids, chunks = events.spool.in_chunks()
            else:
                whole = events.spool.whole()
                ids, chunks = pd.Index(whole.ids, dtype="string[pyarrow]"), [whole.layers]
            tables, schema = events.described(players), events.schema(GraphSchema())
            events.question_direction(schema)
        until_read.pop_all()

    def described() -> Described:
        by_id: dict[str, dict[str, Any]] = {}
        for player, own in (each for table in tables for each in table.by_id.items()):
            earlier = by_id.get(player, {})
            by_id[player] = earlier | updated(earlier, own)
        return by_id

    if name := options.get("kind_property"):
        kinds: NodeAttribute | None = NodeAttribute.named(name, described())
    else:
        kinds = kinds_by_property(schema, described()) if schema.kind_property else None
    store = EventStore(ids, chunks, timeline, events.hostile, schema, kinds)
    return Analysis(TemporalGraph.of(store, config.limits, cluster), config, described)


def kinds_by_property(schema: GraphSchema, described: Described) -> NodeAttribute | None:
    """None if no player has it, as after loading exported events without their players."""
    try:
        return NodeAttribute.named(str(schema.kind_property), described)
    except InputError:
        log.warning("No player has %r, which gives the kinds. See --players.", schema.kind_property)
        return None
