// One layer's signs towards the others.
MATCH (layer:Layer:SmlpLayer {network: $network, name: $layer})
SET layer.hostile = $is_hostile, layer.suspected = $suspected,
    layer.signs_from = $from, layer.signs_until = $until
WITH layer
MATCH (other:Layer:SmlpLayer {network: $network})
WHERE $signs[other.name] IS NOT NULL
CREATE (layer)-[sign:CORRELATES]->(other)
SET sign = $signs[other.name]
