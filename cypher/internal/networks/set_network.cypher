// Changes some of a network's properties. A null removes one.
MATCH (network:SmlpNetwork {name: $network})
SET network += $properties
