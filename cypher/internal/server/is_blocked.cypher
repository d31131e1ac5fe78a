// Whether the transaction with this token waits for another's lock.
SHOW TRANSACTIONS YIELD metaData, status
WHERE metaData.smlp_lock = $token AND status STARTS WITH 'Blocked'
RETURN count(*) > 0 AS is_blocked
