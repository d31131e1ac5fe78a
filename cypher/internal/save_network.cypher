// Creates or updates a network and some of its layers, in one transaction.
MERGE (network:Network {name: $network, schema_version: $schema_version})
SET network += $properties
WITH network
UNWIND $layers AS properties
MERGE (layer:Layer {network: network.name, name: properties.name})
SET layer += properties
