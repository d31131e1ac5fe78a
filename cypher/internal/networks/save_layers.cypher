// Creates or updates some of a network's layers.
UNWIND $layers AS properties
MERGE (layer:Layer:SmlpLayer {network: $network, name: properties.name})
SET layer += properties
