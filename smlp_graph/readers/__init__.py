"""Turns files, a DataFrame or a NetworkX graph into one event table. Knows nothing of Neo4j."""
