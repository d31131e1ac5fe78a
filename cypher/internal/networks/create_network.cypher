// A new network. The constraint refuses a second of one name.
CREATE (network:Network:SmlpNetwork {name: $network})
SET network += $properties
