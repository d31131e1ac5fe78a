// One batch of a run's rows.
MATCH {{rows}}
WITH row LIMIT $limit
DELETE row
RETURN count(*) AS deleted
