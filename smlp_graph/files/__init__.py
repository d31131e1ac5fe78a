"""Reads files, a DataFrame or a NetworkX graph, and writes files. Knows nothing of Neo4j."""
