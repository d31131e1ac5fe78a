// Runs in the same transaction as create_signs.
MATCH (:Layer:SmlpLayer {network: $network})-[sign:CORRELATES]->(:SmlpLayer)
DELETE sign
