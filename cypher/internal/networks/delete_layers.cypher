// Layers without events. Their runs are marked for removal.
MATCH (layer:Layer:SmlpLayer {network: $network}) WHERE layer.name IN $layers
FOREACH (run IN COLLECT { MATCH (run:Run:SmlpRun {network: $network, layer: layer.name}) RETURN run } |
  SET run.status = 'replaced')
DETACH DELETE layer
