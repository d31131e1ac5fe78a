"""Which of a stored network's layers are suspected of being hostile."""

from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.signs.remarks import about_suspicion
from smlp_graph.signs.suspicion import suspected_by_name


def suspected_layers(record: NetworkRecord) -> dict[str, str]:
    """Each with the reason. One whose signs are not yet found goes by its name."""
    if record.declared_hostile is not None:
        return {}
    unexamined = (name for name, layer in record.layers.items() if layer.hostile is None)
    stored = {name: layer.suspected for name, layer in record.layers.items() if layer.suspected}
    return stored | suspected_by_name(unexamined, record.schema)


def about_suspected_layers(record: NetworkRecord) -> list[str]:
    return about_suspicion(suspected_layers(record), record.hostile_layers, record.name)
