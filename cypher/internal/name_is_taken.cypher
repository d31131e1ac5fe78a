// Whether nodes that are not ours already carry this network's name.
RETURN EXISTS { MATCH (player:Player {network: $network}) WHERE player.id IS NOT NULL }
    OR EXISTS { MATCH (:Layer {network: $network}) }
    OR EXISTS { MATCH (:Run {network: $network}) } AS is_taken
