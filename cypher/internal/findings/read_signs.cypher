// The stored signs.
MATCH (layer:Layer {network: $network})-[sign:CORRELATES]->(other:Layer {network: $network})
WHERE {{is_layer}}
RETURN collect(sign {.*, layer: layer.name, other: other.name}) AS signs
