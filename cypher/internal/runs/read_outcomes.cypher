// How a network's replaced runs fared.
MATCH (outcome:SmlpOutcome {network: $network})
RETURN outcome {.*} AS outcome
