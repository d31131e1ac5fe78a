// Creates events whose keys are known to be new. MERGE would crawl between hubs.
UNWIND range(0, size($source) - 1) AS i
MATCH (source) WHERE id(source) = $source[i]
MATCH (target) WHERE id(target) = $target[i]
CREATE (source)-[:{{type}} {
  at: datetime.fromepoch($second[i], $nanosecond[i]), weight: $weight[i], count: $count[i],
  files: $files[i]
}]->(target)
