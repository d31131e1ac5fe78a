// The types of the relationships among the players.
MATCH (:{{label}})-[event]->(:{{label}})
RETURN collect(DISTINCT type(event)) AS types
