// Our networks. Version 1 left no mark on its nodes, so those are known by their shape.
MATCH (network:Network) WHERE network:SmlpNetwork OR ({{is_network}})
RETURN network {.*} AS network, COLLECT {
  MATCH (layer:Layer {network: network.name})
  WHERE layer:SmlpLayer OR (NOT network:SmlpNetwork AND {{is_layer}})
  RETURN layer {.*}
} AS layers
ORDER BY network.name
