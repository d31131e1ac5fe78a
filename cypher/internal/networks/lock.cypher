// Holds the constraint's lock on this key until the transaction ends. It is never committed,
// so nothing is left behind, and the server frees it when a killed client's connection drops.
MERGE (:SmlpLock {network: $network, purpose: $purpose})
