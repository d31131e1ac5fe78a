// A share of one run's predictions, as columns. `collect` drops nulls, so they are replaced.
MATCH (source)-[prediction:PREDICTED {run: $run}]->(target)
WHERE $low <= id(prediction) % $shares < $high
WITH prediction, toStringOrNull({{source_id}}) AS source, toStringOrNull({{target_id}}) AS target
WHERE source IS NOT NULL AND target IS NOT NULL
RETURN collect(source) AS source, collect(target) AS target,
       collect(prediction.rank) AS rank, collect(prediction.score) AS score,
       collect(coalesce(prediction.probability, NaN)) AS probability,
       collect(prediction.is_new) AS is_new,
       collect(CASE WHEN $with_reasons THEN coalesce(prediction.because, '') ELSE '' END) AS because
