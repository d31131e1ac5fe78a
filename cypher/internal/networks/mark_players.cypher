// A batch of the migration. Version 1 pays no heed to the label.
UNWIND $nodes AS node
MATCH (player) WHERE id(player) = node AND {{is_player}}
SET player:SmlpPlayer
