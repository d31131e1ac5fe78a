// A share of one run's predictions, as columns. `collect` drops nulls, so they are replaced.
MATCH (source)-[prediction:PREDICTED {run: $run}]->(target)
WHERE $low <= id(prediction) % $shares < $high AND ($with_extras OR prediction.is_extra IS NULL)
WITH prediction, toStringOrNull({{source_id}}) AS source, toStringOrNull({{target_id}}) AS target
WHERE source IS NOT NULL AND target IS NOT NULL
RETURN collect(source) AS source, collect(target) AS target,
       collect(prediction.rank) AS rank, collect(prediction.score) AS score,
       collect(coalesce(prediction.probability, NaN)) AS probability,
       collect(prediction.is_new) AS is_new, collect(coalesce(prediction.target_rank, 0)) AS target_rank,
       collect(CASE WHEN $with_reasons THEN coalesce(prediction.because, '') ELSE '' END) AS because
