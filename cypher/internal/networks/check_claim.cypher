// Part of every transaction that writes. The SET takes the node's lock before anything is read.
// With the UUID it always changes something, so each commit takes a transaction number.
MATCH (network:SmlpNetwork {name: $network})
SET network.{{stamp}} = datetime(), network.last_commit = randomUUID()
RETURN network.schema_version = $schema_version AND coalesce(network.edition, '') = $edition
       AND ($holder IS NULL OR coalesce(network[$holder], '') = $token) AS is_ours
