// Gives stored events the values of a later load.
UNWIND range(0, size($event) - 1) AS i
MATCH ()-[event]->() WHERE id(event) = $event[i]
SET event.weight = $weight[i], event.count = $count[i]
