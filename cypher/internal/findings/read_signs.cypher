// Some layers' stored signs.
MATCH (layer:Layer {network: $network})-[sign:CORRELATES]->(other:Layer {network: $network})
WHERE layer.name IN $layers AND {{is_layer}}
RETURN collect(sign {.*, layer: layer.name, other: other.name}) AS signs
