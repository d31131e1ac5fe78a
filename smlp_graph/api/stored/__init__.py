"""The calls that only a network in Neo4j has."""
