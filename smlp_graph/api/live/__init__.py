"""Stored networks held in memory, and kept in step with Neo4j."""
