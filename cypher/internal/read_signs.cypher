// The stored signs.
MATCH (layer:Layer {network: $network})-[sign:CORRELATES]->(other:Layer)
RETURN collect(sign {.*, layer: layer.name, other: other.name}) AS signs
