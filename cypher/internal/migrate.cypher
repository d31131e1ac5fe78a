// Version 2 only adds to version 1, so one property is the whole migration.
MATCH (network:Network {name: $network, schema_version: 1})
SET network.schema_version = $schema_version
