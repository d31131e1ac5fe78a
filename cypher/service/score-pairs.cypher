// Scores pairs that a query has just matched, by asking `smlp serve`.
// $service: its address as Neo4j reaches it, such as "http://127.0.0.1:8474"
// $token: the read token
// $network: the network
// $layer: the layer to forecast
// $player: a player's id

// Put your own match here. It must give `source` and `target`. This one takes those who have an
// event with someone whom the player has one with.
MATCH (source:Player {network: $network, id: $player})-[first]-(between:Player)
WHERE first.at IS NOT NULL
WITH DISTINCT source, between
MATCH (between)-[second]-(target:Player)
WHERE second.at IS NOT NULL AND target <> source
WITH DISTINCT source, target

// The rest can stay as it is. Cypher has no function that escapes text for an address.
WITH collect([source, target]) AS pairs,
     [['%', '%25'], [' ', '%20'], ['"', '%22'], ['#', '%23'], ['&', '%26'], ['+', '%2B'],
      ['/', '%2F'], ['<', '%3C'], ['>', '%3E'], ['?', '%3F'], ['[', '%5B'], ['\\', '%5C'],
      [']', '%5D'], ['^', '%5E'], ['`', '%60'], ['{', '%7B'], ['|', '%7C'], ['}', '%7D'],
      ['\t', '%09'], ['\n', '%0A'], ['\u00A0', '%C2%A0'], ['\u3000', '%E3%80%80']] AS escapes
UNWIND range(0, size(pairs) - 1, 200) AS start
WITH pairs[start..start + 200] AS batch, escapes
WITH batch,
     [text IN [$network, $layer, $token] + [pair IN batch | pair[0].id] + [pair IN batch | pair[1].id] |
      reduce(safe = text, escape IN escapes | replace(safe, escape[0], escape[1]))] AS texts
WITH batch,
     reduce(address = $service + '/api/v1/networks/' + texts[0] + '/score?format=csv&layer=' +
                      texts[1] + '&token=' + texts[2],
            place IN range(3, size(batch) + 2) |
            address + '&source=' + texts[place] + '&target=' + texts[place + size(batch)]) AS address
LOAD CSV WITH HEADERS FROM address AS row
WITH batch[toInteger(row.position)] AS pair, row
RETURN pair[0].id AS source, pair[1].id AS target, pair[1].name AS name,
       toFloat(row.score) AS score, toFloat(row.probability) AS probability
ORDER BY score IS NULL, score DESC
