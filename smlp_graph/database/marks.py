"""Cypher that tells our nodes from the user's, which may have the same labels and properties."""

#: Each of our nodes has a second label.
MARKED = {
    "is_network": "network:SmlpNetwork",
    "is_layer": "layer:SmlpLayer",
    "is_run": "run:SmlpRun",
    "is_player": "player:SmlpPlayer AND player.network = $network",
}

#: Schema version 1 has no such labels, so its nodes are known by their shape.
SHAPED = {
    "is_network": (
        "network.schema_version IS :: INTEGER NOT NULL AND network.name IS :: STRING NOT NULL "
        "AND network.clock IN ['utc', 'steps', 'none'] AND network.snapshot IS :: STRING NOT NULL "
        "AND network.origin IS :: ZONED DATETIME NOT NULL"
    ),
    "is_layer": (
        "layer.name IS :: STRING NOT NULL AND layer.type IS :: STRING NOT NULL "
        "AND layer.events IS :: INTEGER NOT NULL AND layer.players IS :: INTEGER NOT NULL"
    ),
    "is_run": (
        "toStringOrNull(run.id) =~ '[0-9a-f]{32}' AND run.status IS NOT NULL "
        "AND run.last_snapshot IS :: ZONED DATETIME NOT NULL"
    ),
    "is_player": "player:Player AND player.network = $network AND player.id IS :: STRING NOT NULL",
}
