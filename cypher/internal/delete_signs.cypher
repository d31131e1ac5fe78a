// Runs in the same transaction as create_signs.
MATCH (:Layer {network: $network})-[sign:CORRELATES]->()
DELETE sign
