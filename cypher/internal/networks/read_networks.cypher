// Our networks. Version 1 left no mark on its nodes, so those are known by their shape.
// Given a name, the others are left out, but for those of a version that we cannot read.
MATCH (network:Network) WHERE network:SmlpNetwork OR ({{is_network}})
WITH network
WHERE $name IS NULL OR network.name = $name OR NOT network.schema_version IN $readable
RETURN network {.*} AS network, COLLECT {
  MATCH (layer:Layer {network: network.name})
  WHERE layer:SmlpLayer OR (NOT network:SmlpNetwork AND {{is_layer}})
  RETURN layer {.*}
} AS layers
ORDER BY network.name
