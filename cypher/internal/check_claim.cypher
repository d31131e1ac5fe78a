// Opens each batch of a load. The SET takes the node's lock before `writer` is read.
MATCH (network:Network {name: $network, schema_version: $schema_version})
SET network.written_at = datetime()
RETURN network.writer = $writer AS is_ours
