// One run's predictions, as a few rows of columns. `collect` drops nulls, so they are replaced.
MATCH (source)-[prediction:PREDICTED {run: $run}]->(target)
RETURN id(prediction) / 50000 AS part,
       collect(toString(source.{{id}})) AS source, collect(toString(target.{{id}})) AS target,
       collect(prediction.rank) AS rank, collect(prediction.score) AS score,
       collect(coalesce(prediction.probability, NaN)) AS probability,
       collect(prediction.is_new) AS is_new, collect(coalesce(prediction.because, '')) AS because
