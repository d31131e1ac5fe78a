// Our networks. A user's own :Network nodes have no schema_version.
MATCH (network:Network)
WHERE network.schema_version IS NOT NULL AND network.name IS NOT NULL
RETURN network {.*} AS network,
       COLLECT { MATCH (layer:Layer {network: network.name}) RETURN layer {.*} } AS layers
ORDER BY network.name
