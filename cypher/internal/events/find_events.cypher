// The stored events that a load could collide with: its sources' events in its span of time.
UNWIND $nodes AS node
MATCH (source)-[event:{{type}}]->(target) WHERE id(source) = node
WITH node, target, event, event.at AS at
WHERE $first <= at <= $last
RETURN collect(node) AS source, collect(id(target)) AS target,
       collect(at.epochSeconds * 1000000 + at.microsecond) AS time,
       collect(toFloat(coalesce(event.weight, 1))) AS weight,
       collect(coalesce(event.count, 1)) AS count, collect(id(event)) AS event,
       collect(coalesce(event.files, '')) AS files
