// One batch of a run's predictions.
MATCH ()-[prediction:PREDICTED {run: $run}]->()
WITH prediction LIMIT $limit
DELETE prediction
RETURN count(*) AS deleted
