// The layers and their signs, drawn: the pairs that share most links come first.
// A + says that two layers go together, and one of them may still be hostile.
// $network: the network
// $limit = 100: the most pairs
MATCH (layer:Layer {network: $network})-[sign:CORRELATES]->(other:Layer)
WHERE layer.name < other.name
RETURN layer, sign, other, layer.signs_from AS from, layer.signs_until AS until
ORDER BY sign.weight DESC LIMIT $limit
