// Gives stored events the values of a later load, if they still have the key that was read.
UNWIND range(0, size($event) - 1) AS i
MATCH (source)-[event]->(target) WHERE id(event) = $event[i]
WITH i, event, [type(event), id(source), id(target), event.at.epochSeconds, event.at.microsecond] AS key
WHERE key = [$type, $source[i], $target[i], $second[i], $nanosecond[i] / 1000]
SET event.weight = $weight[i], event.count = $count[i], event.files = $files[i]
RETURN count(*) AS replaced
