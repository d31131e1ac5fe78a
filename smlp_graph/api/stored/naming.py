"""From the ids that users know to those of a stored network, without reading all its players."""

from dataclasses import replace

from smlp_graph.compute.arrays import Flags
from smlp_graph.database import reading
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database
from smlp_graph.graph.own_ids import IdResolver


def own_ids(database: Database, record: NetworkRecord, end: int | None = None) -> IdResolver:
    """Nothing says which labels an attached layer joins, so there only those at the `end` count."""

    def knows(ids: list[str]) -> Flags:
        if end is not None and record.mapping.more_labels:
            return reading.stand_at(database, record, ids, end)
        return reading.find_nodes(database, record, ids) >= 0

    declared = IdResolver.declared(record.schema, knows)
    if not record.mapping.more_labels:
        return declared
    of_labels = {label.name.lower(): label.prefix for label in record.mapping.labels}
    return replace(declared, prefixes=declared.prefixes | of_labels)
