// The fingerprints of the files that a network's finished loads read.
MATCH (files:SmlpLoadedFiles {network: $network})
RETURN files.fingerprints AS fingerprints
