// The types of the relationships among nodes of one label.
MATCH (:{{label}})-[event]->(:{{label}})
RETURN collect(DISTINCT type(event)) AS types
