// Whether players that are not ours already carry this network's name.
RETURN EXISTS { MATCH (player:Player {network: $network}) WHERE player.id IS NOT NULL } AS is_taken
