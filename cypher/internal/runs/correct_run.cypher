// After players were removed with their predictions.
MATCH (run:Run:SmlpRun {network: $network, id: $run})
SET run.parameters = $parameters, run.predictions = COUNT {
  ()-[prediction:PREDICTED {run: $run}]->() WHERE prediction.is_extra IS NULL
}
