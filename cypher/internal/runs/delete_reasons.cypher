// One batch of a run's reasons.
MATCH ()-[prediction:PREDICTED {run: $run}]->() WHERE prediction.because IS NOT NULL
WITH prediction LIMIT $limit
REMOVE prediction.because
RETURN count(*) AS deleted
