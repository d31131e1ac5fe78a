// Some layers' signs towards the others. It runs in the same transaction as create_signs.
MATCH (layer:Layer:SmlpLayer {network: $network})-[sign:CORRELATES]->(:SmlpLayer)
WHERE layer.name IN $layers
DELETE sign
