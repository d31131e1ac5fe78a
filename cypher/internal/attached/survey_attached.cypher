// What a user's relationships of one type hold, before they are attached as a layer.
MATCH (source:{{label}})-[event:{{type}}]->(target:{{label}})
WHERE {{source_id}} IS NOT NULL AND {{target_id}} IS NOT NULL
RETURN count(event) AS events,
       collect(DISTINCT valueType({{raw_time}})) AS time_types,
       max({{raw_time}}) AS latest,
       min(CASE WHEN {{raw_time}} IS :: STRING AND NOT {{raw_time}} =~ $iso THEN {{raw_time}} END) AS not_iso,
       collect(DISTINCT valueType({{raw_weight}})) AS weight_types,
       min({{raw_weight}}) AS lightest
