// Some players' neighbourhoods, a row for each layer, for all snapshots at once: each link out, with
// the time that places it in a snapshot. `collect` drops nulls, so no column may hold one.
UNWIND $nodes AS node
MATCH (source)-[event:{{types}}]->(target) WHERE id(source) = node
WITH type(event) AS type, node, target, {{time}} AS time, {{weight}} AS weight, {{count}} AS count
WHERE time IS NOT NULL
RETURN type, collect(node) AS source, collect(id(target)) AS target, collect(time) AS time,
       collect(weight) AS weight, collect(count) AS count
