// Waits for a killed writer's last batch, and shuts out any later batch of its.
MATCH (network:Network {name: $network, schema_version: $schema_version})
SET network.writer = $writer
