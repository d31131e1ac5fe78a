// The files that one load was the first to read.
CREATE (:SmlpLoadedFiles {network: $network, fingerprints: $fingerprints})
