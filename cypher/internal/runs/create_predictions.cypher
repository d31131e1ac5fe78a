// A batch of one run's predictions. A null leaves its property out.
UNWIND range(0, size($source) - 1) AS i
MATCH (source) WHERE id(source) = $source[i]
MATCH (target) WHERE id(target) = $target[i]
CREATE (source)-[:PREDICTED {
  run: $run, layer: $layer, method: $method, score: $score[i], rank: $rank[i],
  probability: $probability[i], is_new: $is_new[i], because: $because[i], is_mirror: {{is_mirror}},
  target_rank: $target_rank[i], is_extra: $is_extra[i]
}]->(target)
